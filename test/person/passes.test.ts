import { mkdtempSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ApprovalDirectory } from '../../src/core/approval/answering.ts';
import { identityOf } from '../../src/core/approval/asker.ts';
import { Passes } from '../../src/person/console/passes.ts';

const MINUTE = 60_000;

function openPass() {
  const directory = new ApprovalDirectory(mkdtempSync(`${tmpdir()}/sudo39-passes-`));
  const written = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  vi.useFakeTimers({ toFake: ['Date', 'performance'] });
  onTestFinished(() => {
    vi.useRealTimers();
    written.mockRestore();
    rmSync(directory.path, { recursive: true });
  });
  const question = { id: 'a', asker: { id: identityOf(process.pid), name: 'agent' }, foresight: { dangers: [] } };
  const passes = new Passes({ directory });
  passes.open(question, 'e');
  const given = passes.yesTo(question);

  /** Whether it answers a new question, and whether a yes that it gave at first can still be spent. */
  function holds() {
    writeFileSync(`${directory.path}/console`, `${process.pid}`);
    utimesSync(`${directory.path}/console`, new Date(), new Date());
    vi.advanceTimersByTime(1000);
    passes.endThoseOver();
    return [passes.yesTo(question) !== undefined, directory.lasts(given)];
  }
  function summary() {
    passes.sumUp(true);
    return written.mock.calls.join('');
  }
  return { passes, holds, summary };
}

test('a pass ends after 15 minutes, with the yeses that it gave', () => {
  const { passes, holds, summary } = openPass();
  vi.advanceTimersByTime(14 * MINUTE);
  expect([holds(), passes.states, summary()]).toEqual([[true, true], [expect.stringContaining('1 more min')], '']);
  vi.advanceTimersByTime(MINUTE);
  expect([holds(), passes.states, summary()]).toEqual([[false, false], [], expect.stringContaining('its time is up')]);
});

test('a clock that is set back does not prolong a pass', () => {
  const { holds } = openPass();
  vi.setSystemTime(Date.now() - 60 * MINUTE);
  expect(holds()).toEqual([false, false]);
});

test('x takes back a yes that has not been spent', () => {
  const { passes, holds } = openPass();
  passes.endAll('you ended it');
  expect(holds()).toEqual([false, false]);
});
