import { servePreviews } from '../../../effects/preview-worker.ts';
import { previewAsUser } from './as-user.ts';

void servePreviews(previewAsUser).then(() => process.exit());
