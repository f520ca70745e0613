// Drives the gate's console, and times the way from a key to the start of the command.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { asUser } from './client.js';

const ROUNDS = 9;
// Longer than the console's guard against early keys.
export const READING_MS = 700;

export async function openConsole(user) {
  const terminal = spawn(
    '/usr/bin/script',
    ['-qefc', '/usr/local/bin/sudo39-approve --watch', '/dev/null'],
    asUser(user),
  );
  let screen = '';
  terminal.stdout.on('data', (chunk) => {
    screen += chunk;
  });
  /** Resolves to what has appeared since the last call. */
  async function seen(pattern) {
    const signal = AbortSignal.timeout(10_000);
    while (!pattern.test(screen)) {
      await once(terminal.stdout, 'data', { signal }).catch(() => {
        throw new Error(`the console never showed ${pattern}: ${screen}`);
      });
    }
    const shown = screen;
    screen = '';
    return shown;
  }
  await seen(/assword/);
  terminal.stdin.write('correct horse\n');
  await seen(/console is open/);
  return { terminal, seen };
}

/** The median, in milliseconds. `server` is one of `user`, whose policy asks about `date`. */
export async function keyToStart(server, user) {
  const { terminal, seen } = await openConsole(user);
  const times = [];
  for (let round = 0; round < ROUNDS; round++) {
    const reply = server.request('tools/call', {
      name: 'sudo_run',
      arguments: { command: 'date', arguments: ['+%s%3N'] },
    });
    await seen(/\[q\] close/);
    await sleep(READING_MS);
    const pressed = Date.now();
    // With Enter, the console does not wait for silence after the key.
    terminal.stdin.write('y\r');
    times.push(Number.parseInt((await reply).structuredContent.stdout, 10) - pressed);
  }
  terminal.stdin.end('q');
  if (times.some(Number.isNaN)) throw new Error('an approved command did not run');
  return times.sort((one, other) => one - other)[ROUNDS >> 1];
}
