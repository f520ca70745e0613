import { serveLooks } from '../../../effects/preview-worker.ts';
import { foreseeAsUser } from './as-user.ts';

void serveLooks(foreseeAsUser).then(() => process.exit());
