import { serveLooks } from '../../../person/effects/looker.ts';
import { foreseeAsUser } from './as-user.ts';

void serveLooks(foreseeAsUser).then(() => process.exit());
