import { execFileSync, spawnSync } from 'node:child_process';
import {
  chmodSync,
  chownSync,
  existsSync,
  mkdtempSync,
  readFileSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { stripVTControlCharacters } from 'node:util';
import { execa } from 'execa';
import { quote } from 'shlex';
import { describe, onTestFinished } from 'vitest';
import { needsProgramsOf } from './tools.ts';

export const HOST = '/run/sudo39-host';
export const NODE = `${HOST}/bin/node`;
export const MAIN = `${HOST}/app/dist/main.js`;
export const PASSWORD = 'correct horse';
export const HARD_ARGUMENTS = [
  '$(id)',
  'a b',
  '',
  '*',
  "'",
  '"',
  '\\',
  'x\ny',
  '--',
  'é中🙂',
  '%PATH%',
  '`id`',
  'a\\',
];

/**
 * Only inside the private namespace, so that no test can change the machine's own users or rules.
 */
export const onHost = describe.skipIf(!existsSync(`${HOST}/ready`) || process.getuid() !== 0);

const sudoVersion = spawnSync('/usr/bin/sudo', ['--version'], { encoding: 'utf8' });
const sudoRsVersion = /^sudo-rs (\S+)/m.exec(`${sudoVersion.stdout}${sudoVersion.stderr}`)?.[1];
export const isSudoRs = sudoRsVersion !== undefined;
export const NEEDS_PASSWORD = `sudo: ${isSudoRs ? 'interactive authentication' : 'a password'} is required`;
export const sudoLacksAskpass = /^0\.2\.(\d|10)$/.test(sudoRsVersion ?? '');

/**
 * The tools that `npm run test:tools` has put in /usr/bin. A test's own set-up keeps GNU's, which
 * are first on its PATH.
 */
export const toolSet = process.env.TEST_HOST_TOOLS;
const SET_UP_SHELL = toolSet === 'busybox' ? `${HOST}/gnu/sh` : '/bin/sh';

export const program = (name) => `${HOST}/support/programs/${name}`;
export const asUser = (user) => [
  '/usr/bin/setpriv',
  '--reuid',
  user,
  '--regid',
  user,
  '--init-groups',
  '--',
];
export const userEnv = (user) => ({
  PATH: '/usr/bin:/bin',
  HOME: user === 'root' ? '/root' : `/home/${user}`,
  SHELL: '/bin/bash',
});

/**
 * Runs a set-up script as root. The test is skipped if the script names a tool that is not there.
 */
export function sh(script) {
  needsProgramsOf(script);
  return execFileSync(SET_UP_SHELL, ['-ec', script], { encoding: 'utf8' });
}

export const hexLines = (words) =>
  words.map((word) => `${Buffer.from(word).toString('hex')}\n`).join('');

/** Most files are root's, which takes no process. */
function giveTo(owner, path) {
  if (owner === 'root') chownSync(path, 0, 0);
  else sh(`chown ${owner}: ${quote(path)}`);
}

/** A new directory that everyone can read and only its owner can write. */
export function directory(owner = 'root') {
  const path = mkdtempSync(`${HOST}/tmp/`);
  chmodSync(path, 0o755);
  giveTo(owner, path);
  return path;
}

export function file(
  content,
  { name = 'file', owner = 'root', mode = 0o644, inside = directory(owner) } = {},
) {
  const path = join(inside, name);
  writeFileSync(path, content);
  giveTo(owner, path);
  chmodSync(path, mode);
  return path;
}

export const script = (body, options = {}) =>
  file(`#!/bin/sh\n${body}\n`, { mode: 0o755, ...options });
export const policyFile = (rules) => file(`version = 1\n${rules}`, { name: 'policy.toml' });
export const linesOf = (path) =>
  existsSync(path) ? readFileSync(path, 'utf8').split('\n').filter(Boolean) : [];

/** Test files run side by side, and two changes at once could lose one. */
export const changeAccounts = (script) => sh(`flock ${HOST}/tmp sh -ec ${quote(script)}`);

let users = 0;

/** An account of the test's own, with a password and the given sudoers rights. */
export function newUser(rights = '') {
  const name = `u${process.pid}-${++users}`;
  changeAccounts(
    `useradd --no-log-init -m -U -s /bin/bash -p "$(cat ${HOST}/password-hash)" ${name}`,
  );
  if (rights) writeFileSync(`/etc/sudoers.d/${name}`, `${name} ${rights}\n`, { mode: 0o440 });
  return name;
}

export function pidsMatching(pattern) {
  return spawnSync('pgrep', ['-f', pattern], { encoding: 'utf8' })
    .stdout.split('\n')
    .filter(Boolean)
    .map(Number);
}

/** A sleep's length that no other test uses, to find this test's processes by. */
export function newTag() {
  const tag = `600.${process.pid}${Math.floor(Math.random() * 1e6)}`;
  onTestFinished(() => void spawnSync('pkill', ['-KILL', '-f', tag]));
  return tag;
}

export async function until(condition, milliseconds = 15_000) {
  for (const deadline = Date.now() + milliseconds; !(await condition()); await sleep(25)) {
    if (Date.now() > deadline) throw new Error(`never came true: ${condition}`);
  }
}

export function runAs(user, words, { env = {}, ...options } = {}) {
  const [file, ...args] = [...asUser(user), ...words];
  const stdin = options.input === undefined ? 'ignore' : undefined;
  return execa(file, args, {
    cwd: '/',
    env: { ...userEnv(user), ...env },
    extendEnv: false,
    reject: false,
    stdin,
    ...options,
  });
}

export const cli = (user, args, options) => runAs(user, [NODE, MAIN, ...args], options);

/** Runs the words on a terminal, and types each reply once its prompt has appeared. */
export async function onTerminal(user, words, dialogue = [], env = {}) {
  const terminal = runAs(
    user,
    ['/usr/bin/script', '-qefc', words.map(quote).join(' '), '/dev/null'],
    {
      env,
      stdin: 'pipe',
    },
  );
  const pending = [...dialogue];
  let unanswered = '';
  terminal.stdout.on('data', (chunk) => {
    unanswered += chunk;
    if (!pending[0]?.[0].test(unanswered)) return;
    unanswered = '';
    terminal.stdin.write(`${pending.shift()[1]}\n`);
  });
  const { stdout, exitCode } = await terminal;
  return { screen: stripVTControlCharacters(stdout).replaceAll('\r', ''), exitCode };
}

export const approveOnTerminal = (user, id, reply = 'y') =>
  onTerminal(user, [NODE, MAIN, 'approve', id], [[/\[y\/N\]/, reply]]);

/** Words that run the rest in a mount namespace of its own, changed by the script. */
export const withMounts = (mounts) => [
  '/usr/bin/unshare',
  '--mount',
  SET_UP_SHELL,
  '-ec',
  `${mounts}\nexec "$@"`,
  'sh',
];

/** Words that run the rest with lines added to sudoers, which no other test sees. */
export const withSudoers = (lines, mode = 0o440) =>
  withMounts(
    `mount --bind ${file(`${readFileSync('/etc/sudoers', 'utf8')}${lines}\n`, { mode })} /etc/sudoers`,
  );
