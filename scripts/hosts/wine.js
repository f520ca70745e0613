// A Wine prefix that is thrown away, and what it takes to get dependable results from Debian's Wine
// 8.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

// Placed at random, a process's heap now and then covers an address that Wine needs, and the
// process dies as it starts. Containers may refuse to switch that off.
const FIXED_ADDRESSES = spawnSync('setarch', ['-R', 'true']).status === 0 ? ['setarch', '-R'] : [];

export class WineCrashed extends Error {}

/**
 * Processes whose server has crashed wait for ever, and only their environment tells whose they
 * are.
 */
function killAllIn(prefix) {
  for (const pid of readdirSync('/proc').filter(Number)) {
    try {
      if (readFileSync(`/proc/${pid}/environ`, 'utf8').includes(`WINEPREFIX=${prefix}\0`))
        process.kill(pid, 'SIGKILL');
    } catch {
      // It has ended, or is someone else's.
    }
  }
}

/**
 * Calls `use` with a new prefix and a way to run commands in it. They throw WineCrashed once Wine's
 * server has died.
 */
export async function withWine(use) {
  const prefix = mkdtempSync(join(tmpdir(), 'sudo39-wine-'));
  const env = {
    ...process.env,
    WINEPREFIX: prefix,
    WINEDEBUG: '-all',
    WINEDLLOVERRIDES: 'mscoree=;mshtml=',
    LC_ALL: 'C.UTF-8',
  };
  // Kept up between tests, since the services that it starts would hold a test's pipes open.
  const server = spawn('wineserver', ['--foreground', '--persistent'], { env, stdio: 'ignore' });
  const serverEnded = once(server, 'exit');

  async function run(words, { stdio = 'ignore', variables = {} } = {}) {
    const [file, ...args] = [...FIXED_ADDRESSES, ...words];
    const [status] = await Promise.race([
      once(spawn(file, args, { env: { ...env, ...variables }, stdio }), 'exit'),
      serverEnded,
    ]);
    const end = server.signalCode ?? server.exitCode;
    if (end !== null) throw new WineCrashed(`Wine's own server ended with ${end}.`);
    return status ?? 1;
  }

  try {
    // Otherwise the first program would start a second server. Signal 0 only asks whether one is
    // there.
    while (server.exitCode === null && spawnSync('wineserver', ['-k0'], { env }).status !== 0)
      await sleep(50);
    // This sets the prefix up too. Node refuses to start on what Wine claims to be by default.
    if ((await run(['wine', 'winecfg', '-v', 'win10'])) !== 0)
      throw new Error('Wine could not set up a prefix.');
    return await use(prefix, run);
  } finally {
    spawnSync('wineserver', ['--kill'], { env });
    await serverEnded;
    killAllIn(prefix);
    rmSync(prefix, { recursive: true, force: true });
  }
}
