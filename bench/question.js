// Runs as root on the test host, and times a call up to its question on the gate's console. Exits 1
// if that is past its bar.
import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { asUser, HOST, NODE, runToEnd, startServer } from './client.js';
import { openConsole, READING_MS } from './console.js';
import { writeFullPolicy } from './policy-file.js';
import { race } from './timing.js';

const [MAIN, POLICY, TREE] = ['app/dist/main.js', 'question-policy.toml', 'tree'].map(
  (name) => `${HOST}/${name}`,
);
const USER = 't-question-bench';
const BAR_MS = 300;
/** Each with what its question must say, so that no `unknown` is ever timed. */
const REQUESTS = [
  [['rm', `${TREE}/0/0.log`], /Effect: deletes \S+0\.log/],
  [['rm', '-r', TREE], /Effect: deletes 9,900 files/],
  [['find', TREE, '-name', '*.log', '-delete'], /Effect: deletes 9,900 files/],
  [['chmod', '-R', 'o-r', TREE], /Effect: .*9,900 files/],
  [['cp', '-r', TREE, `${TREE}.copy`], /Effect: .*9,900 files/],
];

for (let directory = 0; directory < 100; directory++) {
  mkdirSync(`${TREE}/${directory}`, { recursive: true });
  for (let file = 0; file < 99; file++)
    writeFileSync(`${TREE}/${directory}/${file}.log`, 'a line\n');
}
execFileSync('sh', ['-c', `useradd --no-log-init -m -p "$(cat ${HOST}/password-hash)" ${USER}`]);
writeFullPolicy(MAIN, POLICY);
execFileSync(NODE, [
  MAIN,
  'install',
  '--user',
  USER,
  '--policy',
  POLICY,
  '--self-approve',
  '--yes',
]);
const [server, { terminal, seen }] = [
  await startServer(MAIN, asUser(USER)),
  await openConsole(USER),
];

async function ask([[command, ...args], expected]) {
  const refused = server.call('sudo_run', { command, arguments: args }, '"refused"');
  const shown = await seen(/\[q\] close/);
  if (!expected.test(shown)) throw new Error(`the question does not say ${expected}: ${shown}`);
  return async () => {
    await sleep(READING_MS);
    terminal.stdin.write('n\r');
    await refused;
  };
}

// With sizes, as a question has them.
const bareFind = () => runToEnd(['/usr/bin/find', TREE, '-printf', '%s\\n']);
const [find, ...times] = await race(
  [bareFind, ...REQUESTS.map((request) => () => ask(request))],
  7,
);
terminal.stdin.end('q');
await server.stop();

console.log(
  '\n| From the call to the question | ms | Against `find` | Bar, ms |\n| --- | --- | --- | --- |',
);
for (const [index, time] of times.entries()) {
  const [line, past] = [
    REQUESTS[index][0].join(' ').replaceAll(TREE, 'TREE'),
    time > BAR_MS ? ' (past the bar)' : '',
  ];
  console.log(
    `| \`${line}\` | ${time.toFixed(0)}${past} | ${(time / find).toFixed(1)} | ${BAR_MS} |`,
  );
  if (past) process.exitCode = 1;
}
console.log(
  `\nTREE holds 10,000 entries, and \`find\` lists their sizes in ${find.toFixed(0)} ms.`,
);
