// Builds today's code and the earlier releases, then runs test/compatibility on the test host.
import { buildOldRelease, RELEASES } from '../fetch/old-release.js';
import { requireHost, runSuite } from './suite.js';

requireHost();
await import('../build/unless-built.js');
for (const version of Object.keys(RELEASES)) buildOldRelease(version);
process.exit(runSuite('compatibility'));
