import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { forgetCachedRunners } from '../server/launchers/windows/cache-markers.ts';
import { print, type Subcommand } from './subcommand.ts';

// `sudo39 forget`, for Windows. A server can keep its elevated helper process, the runner, for a
// while, so that UAC does not prompt at each call. This ends those runners. It is unrelated to
// `sudo39 changes --forget`, which deletes the copies that the gate saved for undo.

/** How long to wait for the runners to exit. */
const WAIT_MS = 3000;

export const command: Subcommand = {
  help: `sudo39 forget

On Windows, ends the elevated runners that your servers keep under SUDO39_CACHE_SECS, so that the next call prompts again.
A command that is running goes on until it ends.`,
  failureCode: 1,
  async run(args) {
    parseArgs({ args });
    if (process.platform !== 'win32')
      throw new Error(
        'this ends the cached runner of Windows. Here, a gate ends with the server that started it.',
      );

    // For each runner that was told to end, a function that says whether it has gone.
    const exitChecks = forgetCachedRunners();
    const deadline = Date.now() + WAIT_MS;
    while (!exitChecks.every((hasGone) => hasGone()) && Date.now() < deadline) await sleep(50);

    const lines = exitChecks.map((hasGone) =>
      hasGone()
        ? 'Ended a cached runner. The next call prompts again.'
        : 'A cached runner takes no more calls, and leaves when its commands have ended.',
    );
    print(...(lines.length > 0 ? lines : ['No runner is cached.']));
    return 0;
  },
};
