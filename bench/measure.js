// Runs as root on the test host, and prints one table. Exits 1 if a figure is past its bar.
import { execFileSync } from 'node:child_process';
import { appendFileSync, cpSync } from 'node:fs';
import { cpus } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { asUser, HOST, memoryOf, NODE, runToEnd, startServer } from './client.js';
import { keyToStart } from './console.js';
import { writeFullPolicy } from './policy-file.js';
import { race } from './timing.js';

const MAIN = `${HOST}/app/dist/main.js`;
const PEERS = `${HOST}/peers/node_modules`;
const SUDO_ID = ['/usr/bin/sudo', '-n', '/usr/bin/id'];
const output = (file, ...args) => execFileSync(file, args, { encoding: 'utf8' }).trim();

cpSync(process.argv[2], PEERS, { recursive: true, verbatimSymlinks: true });
const POLICY = `${HOST}/policy.toml`;
writeFullPolicy(MAIN, POLICY);
appendFileSync(
  POLICY,
  '[[allow]]\ncommand = ["head", "-c", "1000000000", "/dev/zero"]\ntimeout_secs = 45\n',
);
output(NODE, MAIN, 'install', '--user', 't-none', '--policy', POLICY, '--self-approve', '--yes');

const user = asUser('t-free', { SUDO39_POLICY_FILE: POLICY, OTEL_ENABLED: 'false' });
const ours = { script: MAIN, tool: 'sudo_run', input: { command: 'id' } };
const peer = (name, tool) => ({
  name,
  script: `${PEERS}/.bin/${name}`,
  options: user,
  tool,
  input: { command: SUDO_ID.join(' ') },
});
const subjects = [
  { ...ours, name: 'sudo39', options: user },
  { ...ours, name: 'sudo39, gate', options: asUser('t-none') },
  peer('mcp-server-commands', 'run_command'),
  peer('bash-command-mcp', 'run'),
];
const start = ({ script, options }) => startServer(script, options);
const callId = (server, { tool, input }) => server.call(tool, input, 'uid=0(root)');

const [bareNode, ...startUps] = await race(
  [
    () => runToEnd([NODE, '-e', '0'], user),
    ...subjects.map((subject) => async () => (await start(subject)).stop),
  ],
  20,
);

const servers = await Promise.all(subjects.map(start));
const listings = await Promise.all(
  servers.map(async (server) => JSON.stringify(await server.request('tools/list')).length),
);
await sleep(1000);
const atRest = servers.map(({ pid }) => memoryOf(pid, 'VmRSS'));
const [bareSudo, ...calls] = await race(
  [
    () => runToEnd(SUDO_ID, user),
    ...servers.map((server, index) => () => callId(server, subjects[index])),
  ],
  400,
);
const afterKey = await keyToStart(servers[1], 't-none');
await Promise.all(servers.map((server) => server.stop()));

const [floods, growths] = [[], []];
for (const subject of subjects.slice(0, 2)) {
  const flooded = await start(subject);
  await flooded.call(
    'sudo_run',
    { command: 'head', arguments: ['-c', '1000000000', '/dev/zero'] },
    '"stdout_bytes":1000000000',
  );
  floods.push(memoryOf(flooded.pid, 'VmHWM'));
  await flooded.stop();

  // The heap rises and falls between collections, so each figure is the median of the thousand
  // calls that follow.
  const [server, samples] = [await start(subject), []];
  for (let count = 0; count < 11_000; count++) {
    await callId(server, subject);
    samples.push(memoryOf(server.pid, 'VmRSS'));
  }
  const after = (count) =>
    samples.slice(count, count + 1000).sort((one, other) => one - other)[500];
  growths.push(after(10_000) / after(1000));
  await server.stop();
}

const { decision, loadSmall, loadLarge } = JSON.parse(output(process.execPath, 'bench/policy.js'));
const edits = JSON.parse(output(process.execPath, 'bench/edit.js'));
// The first two subjects are ours. A ratio to bare sudo depends on the host, so it has no bar.
const fastestPeer = Math.min(...calls.slice(2));
const rows = [
  ['Call, against the faster peer', calls.map((time) => time / fastestPeer), 2, [1.08, 0.58]],
  ['Call, against bare `sudo -n id`', calls.map((time) => time / bareSudo), 2, []],
  ['Start-up, against `node -e 0`', startUps.map((time) => time / bareNode), 1, [3.5, 3.5]],
  ['From a key in the console to the start, ms', [undefined, afterKey], 0, [200, 200]],
  ['Memory at rest, MB', atRest, 0, []],
  ['Peak memory under 1 GB of output, MB', floods, 0, [160, 160]],
  ['Memory after 10,000 calls, against 1,000', growths, 2, [1.2, 1.2]],
  ['`tools/list`, characters', listings, 0, [14_000, 14_000]],
  ['Decision among 10,000 rules, % of bare sudo', [(100 * decision) / bareSudo], 2, [1]],
  ['Loading 10,000 rules, against 1,000', [loadLarge / loadSmall], 1, [15]],
  ['Editing and diffing 4 MiB, against 1 MiB', [edits.large / edits.small], 1, [5]],
  ['The worst diff of 4 MiB, against that edit', [edits.worst / edits.large], 1, [5]],
];
const line = (cells) => console.log(`| ${cells.join(' | ')} |`);
line(['', ...subjects.map(({ name }) => name), 'Bar']);
line(Array(subjects.length + 2).fill('---'));
for (const [name, figures, digits, bars] of rows) {
  const isPast = (index) => figures[index] > bars[index];
  line([
    name,
    ...subjects.map(
      (_, index) =>
        `${figures[index]?.toFixed(digits) ?? ''}${isPast(index) ? ' (past the bar)' : ''}`,
    ),
    [...new Set(bars)].join('; '),
  ]);
  if (figures.some((_, index) => isPast(index))) process.exitCode = 1;
}
console.log(`\n${output(process.execPath, 'bench/gate-start.js')}`);
const sudo = output('sudo', '--version').split('\n')[0];
console.log(
  `\nBare sudo took ${bareSudo.toFixed(1)} ms and bare Node ${bareNode.toFixed(0)} ms. ${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}, ${sudo}.`,
);
