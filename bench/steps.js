// Runs as root on the test host, and times ten allowed steps against ten calls. Exits 1 if a figure
// is past its bar.
import { execFileSync } from 'node:child_process';
import { loadavg } from 'node:os';
import { asUser, HOST, NODE, startServer } from './client.js';
import { writeFullPolicy } from './policy-file.js';
import { race } from './timing.js';

const [MAIN, POLICY] = [`${HOST}/app/dist/main.js`, `${HOST}/steps-policy.toml`];
const [COUNT, ROUNDS, BAR] = [10, 60, 1];
const steps = Array(COUNT).fill({ command: 'id' });

writeFullPolicy(MAIN, POLICY);
execFileSync(NODE, [
  MAIN,
  'install',
  '--user',
  't-none',
  '--policy',
  POLICY,
  '--self-approve',
  '--yes',
]);

async function ratioFor(options) {
  const server = await startServer(MAIN, options);
  async function oneByOne() {
    for (const step of steps) await server.call('sudo_run', step, 'uid=0(root)');
  }
  const together = () => server.call('sudo39_steps', { steps }, '"status":"done"');
  const [calls, batch] = await race([oneByOne, together], ROUNDS);
  await server.stop();
  return batch / calls;
}

const ratios = [
  await ratioFor(asUser('t-free', { SUDO39_POLICY_FILE: POLICY })),
  await ratioFor(asUser('t-none')),
];
const cells = ratios.map((ratio) => `${ratio.toFixed(2)}${ratio > BAR ? ' (past the bar)' : ''}`);
console.log(`| | sudo39 | sudo39, gate | Bar |
| --- | --- | --- | --- |
| Ten allowed steps, against ten calls | ${cells.join(' | ')} | ${BAR} |

The load average was ${loadavg()[0].toFixed(1)}.`);
if (ratios.some((ratio) => ratio > BAR)) process.exitCode = 1;
