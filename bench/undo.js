// Runs as root on the test host, and times what undo adds to a call. Exits 1 if a figure is past
// its bar.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { loadavg } from 'node:os';
import { buildOldRelease } from '../scripts/fetch/old-release.js';
import { asUser, HOST, NODE, startServer } from './client.js';
import { keyToStart } from './console.js';
import { race } from './timing.js';

const [MAIN, OLD, POLICY] = ['app/dist/main.js', 'before-undo', 'undo-policy.toml'].map(
  (name) => `${HOST}/${name}`,
);
const FILES = 5000;
const shell = (script) => execFileSync('sh', ['-ec', script], { encoding: 'utf8' });

writeFileSync(POLICY, 'version = 1\nunmatched = "ask"\n[[allow]]\ncommand = ["id"]\n');
cpSync(buildOldRelease('2.1.0'), OLD, { recursive: true });
shell(`chmod -R a+rX,go-w ${OLD}`);

function gatedServer(user, main, ...options) {
  shell(`useradd --no-log-init -m -p "$(cat ${HOST}/password-hash)" ${user}`);
  execFileSync(NODE, [main, 'install', '--user', user, '--policy', POLICY, '--yes', ...options]);
  return startServer(main, asUser(user));
}

function fillEtcTo(total) {
  for (let count = Number(shell('find /etc -type f | wc -l')); count < total; count++) {
    const directory = `/etc/filler/${Math.floor(count / 50)}`;
    mkdirSync(directory, { recursive: true });
    writeFileSync(`${directory}/${count}.conf`, `setting = ${count}\n`.repeat(20));
  }
}

const old = await gatedServer('t-before-undo', `${OLD}/dist/main.js`);
const today = await gatedServer('t-undo', MAIN, '--self-approve');
// `date` is an unknown command, for which most is watched. The median leaves out the first copy of
// /etc.
fillEtcTo(FILES);
const few = await keyToStart(today, 't-undo');
fillEtcTo(10 * FILES);
const many = await keyToStart(today, 't-undo');
const [oldCall, call] = await race(
  [old, today].map((server) => () => server.call('sudo_run', { command: 'id' }, 'uid=0(root)')),
  300,
);
await Promise.all([old.stop(), today.stop()]);

const rows = [
  ['An allowed call, against one through the gate of 2.1.0', call / oldCall, 2, 1.1],
  ['From the key to the start with 5,000 files in `/etc`, ms', few, 0, 200],
  ['With 50,000 files, against that', many / few, 1, 10],
];
console.log('\n| | sudo39, gate | Bar |\n| --- | --- | --- |');
for (const [name, figure, digits, bar] of rows) {
  console.log(
    `| ${name} | ${figure.toFixed(digits)}${figure > bar ? ' (past the bar)' : ''} | ${bar} |`,
  );
  if (figure > bar) process.exitCode = 1;
}
console.log(`\nThe load average was ${loadavg()[0].toFixed(1)}.`);
