// Runs as root on the test host, and prints the table for `wrap`. Exits 1 if a figure is past its
// bar.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  appendFileSync,
  readFileSync,
  readlinkSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { asUser, HOST, memoryOf, NODE, runToEnd } from './client.js';
import { writeFullPolicy } from './policy-file.js';
import { race } from './timing.js';

const [MAIN, POLICY, FILE] = ['app/dist/main.js', 'wrap-policy.toml', 'zeros'].map(
  (name) => `${HOST}/${name}`,
);
const USER = 't-wrap-bench';
const ROLES = ['sudo', 'wrap', 'gate'];
const STREAMS = {
  input: `tar -cf - -C ${HOST} zeros | sudo tar -xf - '--to-command=wc -c'`,
  output: `sudo tar -cf - -C ${HOST} zeros | tar -xf - '--to-command=wc -c'`,
};

execFileSync('useradd', ['--no-log-init', '-m', USER]);
writeFullPolicy(MAIN, POLICY);
appendFileSync(POLICY, '[[allow]]\ncommand = ["tar", "..."]\nstdin = true\ntimeout_secs = 300\n');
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
const user = asUser(USER);
const startWrap = (...words) =>
  spawn(NODE, [MAIN, 'wrap', '--', ...words], { ...user, stdio: ['pipe', 'pipe', 'inherit'] });

/**
 * The calls get the variables of a wrapped program, and start from here, just as bare Node does.
 */
async function timeCalls() {
  const directory = execFileSync(NODE, [MAIN, 'wrap', '--print-path'], {
    ...user,
    encoding: 'utf8',
  }).trim();
  const wrap = startWrap(
    NODE,
    '-e',
    'console.log(JSON.stringify(process.env)); process.stdin.resume()',
  );
  const [variables] = await once(createInterface({ input: wrap.stdout }), 'line');
  const times = await race(
    [
      () => runToEnd([NODE, '-e', '0'], user),
      () => runToEnd([`${directory}/sudo`, 'id'], { ...user, env: JSON.parse(variables) }),
      () => runToEnd([`${directory}/sudo`, 'id'], user),
    ],
    30,
  );
  wrap.stdin.end();
  await once(wrap, 'close');
  return times;
}

/** Raises each role's peak to that of its largest process, from `pid` down. */
function notePeaks(peaks, pid, isWrap = true) {
  try {
    if (readlinkSync(`/proc/${pid}/exe`).endsWith('/node')) {
      const role = isWrap ? 'wrap' : statSync(`/proc/${pid}`).uid === user.uid ? 'sudo' : 'gate';
      peaks[role] = Math.max(peaks[role] ?? 0, memoryOf(pid, 'VmHWM'));
    }
    for (const child of readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ??
      [])
      notePeaks(peaks, child, false);
  } catch {
    // It has just ended.
  }
}

async function peaksOf(line, bytes) {
  writeFileSync(FILE, '');
  truncateSync(FILE, bytes);
  const [wrap, peaks] = [startWrap('bash', '-o', 'pipefail', '-c', `exec </dev/null; ${line}`), {}];
  const watch = setInterval(() => notePeaks(peaks, wrap.pid), 20);
  const [count, [code]] = await Promise.all([text(wrap.stdout), once(wrap, 'close')]);
  clearInterval(watch);
  if (code !== 0 || Number(count) !== bytes)
    throw new Error(`${line} exited with ${code}, and counted ${count}`);
  if (!ROLES.every((role) => peaks[role]))
    throw new Error(`only these were seen: ${Object.keys(peaks)}`);
  return ROLES.map((role) => peaks[role]);
}

function printRow(name, figures, digits, bar) {
  const isPast = figures.some((figure) => figure > bar);
  const shown = figures.map((figure) => figure.toFixed(digits)).join(', ');
  console.log(`| ${name} | ${shown}${isPast ? ' (past the bar)' : ''} | ${bar} |`);
  if (isPast) process.exitCode = 1;
}

const [bareNode, warm, cold] = await timeCalls();
console.log('| Under `wrap` | sudo39, gate | Bar |\n| --- | --- | --- |');
printRow('`sudo id` from the second call on, against `node -e 0`', [warm / bareNode], 2, 2);
printRow('`sudo id` through `--print-path`, against `node -e 0`', [cold / bareNode], 2, 4.5);
for (const [name, line] of Object.entries(STREAMS)) {
  const [small, large] = [await peaksOf(line, 5e8), await peaksOf(line, 2e9)];
  const growths = large.map((peak, index) => peak / small[index]);
  printRow(
    `Peak memory of \`sudo\`, \`wrap\` and the gate under 2 GB of ${name}, MB`,
    large,
    0,
    160,
  );
  printRow('The same, against 500 MB', growths, 2, 1.2);
}
console.log(`\nBare Node took ${bareNode.toFixed(0)} ms.`);
