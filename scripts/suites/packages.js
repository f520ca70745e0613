// Packs everything, then runs test/packages on the test host: the packed forms, other clients and
// other Nodes.
import { requireHost, runSuite } from './suite.js';

requireHost();
await import('../build/package.js');
process.exit(runSuite('packages', { options: ['--testTimeout=400000'] }));
