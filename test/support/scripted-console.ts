import { existsSync, readdirSync, utimesSync } from 'node:fs';
import { vi } from 'vitest';
import { ApprovalDirectory } from '../../src/core/approval/answering.ts';
import { sha256 } from '../../src/core/hash.ts';
import { readKeys } from '../../src/ui/console/terminal.ts';
import { watch } from '../../src/ui/console/watch.ts';
import { scratch } from './scratch.ts';

export const MINUTE = 60_000;

/** The test's file mocks the terminal and the clock. */
export function open(more = {}) {
  const directory = new ApprovalDirectory(`${scratch()}/approvals`);
  const written = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  const desk = {
    directory,
    person: 'someone',
    record: vi.fn(),
    addRule: vi.fn(() => ['+ allow x']),
    ...more,
  };
  const closed = watch(desk);
  const typeOnly = readKeys.mock.lastCall[0];
  /** As a person does, who then waits. */
  function type(keys) {
    typeOnly(keys);
    pass(450);
  }
  // The files' times are real, so they are moved to the test's.
  function pass(milliseconds) {
    for (let left = milliseconds; left > 0 && existsSync(directory.path); left -= 25) {
      for (const name of readdirSync(directory.path))
        utimesSync(`${directory.path}/${name}`, new Date(), new Date());
      vi.advanceTimersByTime(Math.min(left, 25));
    }
  }
  function ask(name, offers = {}) {
    const id = directory.post({ digest: sha256(name), title: name, lines: [name], ...offers });
    pass(600);
    return id;
  }
  /** Leaps, as a machine that slept does. */
  function later(milliseconds) {
    vi.setSystemTime(Date.now() + milliseconds);
    pass(50);
  }
  function replyTo(name) {
    pass(1);
    return directory.take('grant', sha256(name)) ?? directory.take('refusal', sha256(name));
  }
  return {
    directory,
    desk,
    closed,
    type,
    typeOnly,
    pass,
    later,
    ask,
    replyTo,
    screen: () => written.mock.calls.splice(0).join(''),
  };
}
