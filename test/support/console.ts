import { stripVTControlCharacters } from 'node:util';
import { quote } from 'shlex';
import { onTestFinished } from 'vitest';
import { PROMPT } from '../../src/ui/console/prompt.ts';
import { connect } from './client.ts';
import { gatedUser } from './gate.ts';
import { directory, file, linesOf, MAIN, NODE, newUser, PASSWORD, runAs, until } from './host.ts';

const PROMPT_AND_WIPE = new RegExp(`${PROMPT}(\r +\r)?`, 'g');
/** How long a key is held back where there is no prompt to wait for. */
const PAUSE_MS = 900;

/** A program on a real terminal that stays open while the test goes on. */
export function openTerminal(user, words, env = {}) {
  const terminal = runAs(
    user,
    ['/usr/bin/script', '-qefc', words.map(quote).join(' '), '/dev/null'],
    {
      env,
      stdin: 'pipe',
      buffer: false,
    },
  );
  onTestFinished(() => void terminal.kill('SIGKILL'));
  return watchTerminal(terminal);
}

/** Reads what a process shows, and types to it. */
export function watchTerminal(terminal) {
  let [raw, readUpTo] = ['', 0];
  terminal.stdout.setEncoding('utf8').on('data', (chunk) => {
    raw += chunk;
  });
  const screen = () =>
    stripVTControlCharacters(raw).replace(PROMPT_AND_WIPE, '').replaceAll('\r', '');
  let typedAt = 0;
  function type(keys) {
    typedAt = raw.length;
    terminal.stdin.write(keys);
  }

  /** What has appeared since the last call, up to and including the match. */
  async function next(pattern, milliseconds = undefined) {
    await until(() => pattern.test(screen().slice(readUpTo)), milliseconds).catch(() => {
      throw new Error(`${pattern} never appeared in:\n${screen().slice(readUpTo)}`);
    });
    const { index, 0: found } = pattern.exec(screen().slice(readUpTo));
    const part = screen().slice(readUpTo, readUpTo + index + found.length);
    readUpTo += part.length;
    return part;
  }
  const question = () => next(/\[q\] close/);

  const hasPrompt = () => raw.length > typedAt && raw.endsWith(PROMPT);
  const isAsking = () =>
    /\[q\] close\W*((That answered nothing|No pass is open).*\s*)*$/.test(screen());

  /**
   * Presses a key once it counts. A key that approves waits for the console's prompt, and comes
   * with Enter, which spares the silence after it. Any other key counts sooner than a cautious
   * prompt comes.
   */
  async function press(key) {
    const approves = /^[ytapuefwsc]$/.test(key);
    const pauseEnd = Date.now() + PAUSE_MS;
    await until(() => hasPrompt() || (Date.now() > pauseEnd && !(approves && isAsking())));
    type(approves && hasPrompt() ? `${key}\r` : key);
  }
  async function answer(key) {
    const shown = await question();
    await press(key);
    return shown;
  }
  return { raw: () => raw, screen, type, next, question, press, answer, ended: terminal };
}

export async function openConsole(user, hasGate, env = {}) {
  const terminal = openTerminal(
    user,
    hasGate ? ['/usr/local/bin/sudo39-approve', '--watch'] : [NODE, MAIN, 'approve', '--watch'],
    env,
  );
  if (hasGate) {
    await terminal.next(/password for|Password:/);
    terminal.type(`${PASSWORD}\n`);
  }
  const greeting = await terminal.next(/console is open.*\n/);
  if (/already/.test(greeting)) throw new Error(greeting);
  return terminal;
}

/**
 * A new user under these rules, with or without the gate. `rights` are theirs in sudoers beside the
 * gate.
 */
export async function userUnder(hasGate, rules, rights = '') {
  const gated = hasGate && (await gatedUser(rules));
  const user = gated ? gated.user : newUser('ALL=(ALL) NOPASSWD: ALL');
  if (gated && rights)
    file(`${user} ${rights}\n`, { inside: '/etc/sudoers.d', name: user, mode: 0o440 });
  const policy = gated
    ? gated.layout.policy
    : file(`version = 1\n${rules}`, { name: 'policy.toml', owner: user });
  const log = gated ? `${gated.layout.logs}/runs.jsonl` : `${directory(user)}/audit.jsonl`;
  const env = gated ? {} : { SUDO39_POLICY_FILE: policy, SUDO39_AUDIT_FILE: log };
  return {
    user,
    policy,
    env,
    records: () => linesOf(log).map((line) => JSON.parse(line)),
    server: (more = {}, options = {}) => connect(user, { ...env, ...more }, options),
    console: (more = {}) => openConsole(user, hasGate, more),
  };
}

export const ROUTES = [
  ['under the gate', true],
  ['without the gate', false],
];
