import { mkdtempSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ApprovalDirectory } from '../../src/core/approval/answering.ts';
import { identityOf } from '../../src/core/approval/asker.ts';
import { Passes } from '../../src/ui/console/passes.ts';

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
  const question = {
    id: 'a',
    asker: { id: identityOf(process.pid), name: 'agent' },
    preview: { dangers: [] },
  };
  const passes = new Passes({ directory });
  passes.open(question, 'e', () => true);
  const given = passes.yesTo(question);

  /**
   * Whether it answers a new question, and whether a yes that it gave at first can still be spent.
   */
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
  return { passes, holds, summary, question, directory };
}

test('a pass ends after 15 minutes, with the yeses that it gave', () => {
  const { passes, holds, summary } = openPass();
  vi.advanceTimersByTime(14 * MINUTE);
  expect([holds(), passes.states, summary()]).toEqual([
    [true, true],
    [expect.stringContaining('1 more min')],
    '',
  ]);
  vi.advanceTimersByTime(MINUTE);
  expect([holds(), passes.states, summary()]).toEqual([
    [false, false],
    [],
    expect.stringContaining('its time is up'),
  ]);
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

test('a pass does not open, or grow, on a question that no longer waits', () => {
  const { passes, question, directory } = openPass();
  passes.open({ ...question, asker: { id: '1 0', name: 'other' } }, 'e', () => false);
  passes.open(question, 'u', () => true);
  passes.open(question, 'e', () => false);
  expect([passes.states, readdirSync(directory.path).length]).toEqual([
    [expect.stringMatching(/undone, for agent/)],
    1,
  ]);
});

test.each([
  ['e', {}, true],
  ['e', { preview: { dangers: ['it stops SSH.'], isRoutine: true } }, false],
  ['e', { asker: { id: '1 0' } }, false],
  ['e', { asker: undefined }, false],
  ['e', { needsOwnKey: true }, false],
  ['u', {}, false],
  ['u', { preview: undefined }, false],
  ['u', { preview: { dangers: [], isRoutine: true } }, true],
])('p %s answers %o: %s', (kind, more, isCovered) => {
  const { passes, question } = openPass();
  passes.open(question, kind, () => true);
  expect(passes.yesTo({ ...question, ...more }) !== undefined).toBe(isCovered);
});

/**
 * What is said of these records. Each is an event, a run's id that is also its program, and other
 * fields.
 */
function summaryAfter(...records) {
  const { passes, summary } = openPass();
  for (const [event, id, more] of records)
    passes.hear({ event, run_id: id, program: id, approval_id: 'a', ...more });
  passes.endAll('you ended it');
  return summary().replaceAll('\n,', '\n');
}
const ran = (id, more) => [
  ['start', id],
  ['finish', id, more],
];

test('the summary has each run once, and says which cannot be undone', () => {
  expect(
    summaryAfter(
      ...ran('ls', { changed: 'nothing' }),
      ...ran('rm', { changed: 'deleted /a' }),
      ['start', 'mkdir'],
      ...ran('mkdir', { changed: 'made /b', undo_id: 'x-2' }),
      ...ran('id'),
      ['start', 'sleep'],
    ),
  ).toContain(`5 requests ran under it:
  rm: deleted /a (cannot be undone)
  mkdir: made /b
  id
  sleep: still running
To undo what can be undone, with any later change:
  sudo39 undo --since x-2
`);
});

test('the summary leaves out what did not start, or had a key of its own', () => {
  const own = ['start', 'void', { approval_id: 'b' }];
  const unstarted = ['error', 'id', { status: 'elevation_failed' }];
  expect(
    summaryAfter(
      ['start', 'void'],
      ['deny', 'void'],
      own,
      ['finish', 'void'],
      ['start', 'id'],
      unstarted,
    ),
  ).toContain('0 requests ran under it, and nothing changed.');
});

test("a request that takes a run's id does not hide that run", () => {
  const made = { changed: 'made /a', undo_id: 'x-1' };
  const others = [
    ['deny', 'tee'],
    ['start', 'tee', { approval_id: undefined }],
    ['finish', 'tee', { changed: 'nothing' }],
  ];
  expect(
    summaryAfter(['start', 'tee'], ['deny', 'tee'], ['finish', 'tee', made], ...others),
  ).toContain('tee: made /a');
});

test('a long summary is cut', () => {
  const records = Array.from({ length: 23 }, (_, count) => ran(`p${count}`)).flat();
  expect(summaryAfter(...records)).toContain('  p19\n  and 3 more\n');
});

test('the summary waits a while for a run that has not ended', () => {
  const { passes } = openPass();
  passes.hear({ event: 'start', run_id: 'a', program: 'sleep', approval_id: 'a' });
  passes.endAll('you ended it');
  const isSaidAfter = (milliseconds) => {
    vi.advanceTimersByTime(milliseconds);
    passes.sumUp();
    return process.stdout.write.mock.calls.length > 0;
  };
  expect([isSaidAfter(1000), isSaidAfter(5000)]).toEqual([false, true]);
});

test('a pass ends with its asker', () => {
  const { passes, question, holds, summary } = openPass();
  passes.open(
    { ...question, asker: { id: `${process.pid} earlier`, name: 'other' } },
    'e',
    () => true,
  );
  expect([holds(), summary()]).toEqual([
    [true, true],
    expect.stringMatching(/of other has ended, since its asker has left/),
  ]);
});
