import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { markRunning, processName, STARTING } from '../../src/core/gate/running-mark.ts';
import { isCommandRunning } from '../../src/undo/running.ts';
import { directory, onHost } from '../support/host.ts';

function marked(worker, times = {}) {
  const stored = {
    directory: directory(),
    change: { startedAt: Date.now(), endedAt: Date.now() + 60_000, ...times },
  };
  markRunning(stored.directory, worker);
  return stored;
}

const PAST_ITS_LIMIT = { endedAt: 0 };
const BEFORE_THE_BOOT = { startedAt: 0 };

onHost("whether a change's command lives", () => {
  test('its own process counts past the time limit, and another with its number does not', () => {
    expect(isCommandRunning(marked(processName(process.pid), PAST_ITS_LIMIT))).toBe(true);
    expect(isCommandRunning(marked(`${process.pid}.other`))).toBe(false);
  });

  test('a command that may have started, and the children of a dead shell, count until the limit or a restart', async () => {
    const shell = spawn('sh', ['-c', 'sleep 100 & read line'], {
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    onTestFinished(() => void process.kill(-shell.pid, 'SIGKILL'));
    const name = processName(shell.pid);
    shell.stdin.end();
    await once(shell, 'exit');
    for (const worker of [STARTING, name]) {
      const lives = [{}, PAST_ITS_LIMIT, BEFORE_THE_BOOT].map((times) =>
        isCommandRunning(marked(worker, times)),
      );
      expect(lives).toEqual([true, false, false]);
    }
  });
});
