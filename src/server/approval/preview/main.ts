import { servePreviews } from '../../../effects/preview-worker.ts';
import { previewAsUser } from './as-user.ts';

// The entry point of the user's preview worker, a child process that user-previews.ts starts. It
// works out what requests would do, and exits when its parent goes.

void servePreviews(previewAsUser).then(() => process.exit());
