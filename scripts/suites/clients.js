// Builds, fetches the real clients, then runs test/clients on a test host that has no network but
// loopback.
import { fetchAgents } from '../fetch/agents.js';
import { requireHost, runSuite } from './suite.js';

requireHost();
await import('../build/unless-built.js');
const node = [
  'unshare',
  '--net',
  'sh',
  'test/support/agent-host.sh',
  fetchAgents(),
  process.execPath,
];
process.exit(runSuite('clients', { node }));
