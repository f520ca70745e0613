// Runs as root on the test host. Prints the time from starting sudo to the first ruling, for
// today's gate and an earlier one.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { importSource } from '../scripts/build/bundle.js';
import { buildOldRelease } from '../scripts/fetch/old-release.js';
import { asUser, HOST, NODE, runToEnd } from './client.js';
import { race } from './timing.js';

const EARLIER = '2.1.0';
const { encodeFrame, FrameReader, gateLayout } = await importSource();

/** Installs that release's gate with all its presets, and returns the job to time. */
function coldStart(release, user) {
  const policy = `${HOST}/${user}.toml`;
  const cli = (...args) => execFileSync(NODE, [`${release}/dist/main.js`, ...args]);
  cli('init', '--preset', 'all', '--set', 'unit=nginx', '--ask-unmatched', '--output', policy);
  cli('install', '--user', user, '--policy', policy, '--yes');
  const options = { ...asUser(user), stdio: ['pipe', 'pipe', 'inherit'] };
  return async () => {
    const sudo = spawn('/usr/bin/sudo', ['-n', gateLayout(user).gate], options);
    const [closed, frames] = [once(sudo, 'close'), new FrameReader()];
    sudo.stdin.write(encodeFrame({ type: 'open', protocol: 1, idleSecs: 20 }));
    sudo.stdin.write(
      encodeFrame({
        type: 'decide',
        id: '1',
        request: { command: 'id', args: [] },
        isDryRun: true,
      }),
    );
    const ruled = new Promise((resolve) =>
      sudo.stdout.on('data', (chunk) => {
        for (const { header } of frames.read(chunk)) if (header.type === 'ruling') resolve(header);
      }),
    );
    const answer = JSON.stringify(await Promise.race([ruled, closed]));
    // So that no refusal is ever timed.
    if (!answer.includes('"decision":"allow"'))
      throw new Error(`the gate of ${release} answered ${answer}`);
    return () => {
      sudo.stdin.end();
      return closed;
    };
  };
}

cpSync(buildOldRelease(EARLIER), `${HOST}/earlier`, { recursive: true });
// Alike in having no other right to sudo, and used by no other figure.
const [today, earlier] = [
  coldStart(`${HOST}/app`, 't-polkit'),
  coldStart(`${HOST}/earlier`, 't-doas'),
];
const user = asUser('t-polkit');
const [bareNode, ...times] = await race(
  [() => runToEnd([NODE, '-e', '0'], user), today, earlier],
  30,
);
const [now, before] = times.map(
  (time) => `${(time / bareNode).toFixed(2)} (${time.toFixed(0)} ms)`,
);
console.log(`The gate's cold start, against \`node -e 0\`: ${now}. That of ${EARLIER}: ${before}.`);
