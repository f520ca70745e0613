import { afterEach, expect, test, vi } from 'vitest';
import { ApprovalDirectory } from '../../src/core/approval/answering.ts';
import { sha256 } from '../../src/core/hash.ts';
import { review } from '../../src/ui/console/review.ts';
import { isQuietFor } from '../../src/ui/console/terminal.ts';
import { scratch } from '../support/scratch.ts';

vi.mock('../../src/ui/console/terminal.ts', () => ({
  isOnTerminal: () => true,
  isQuietFor: vi.fn(async () => true),
  confirm: async () => true,
}));
afterEach(() => void vi.restoreAllMocks());

const foreseen = (dangers, marks) => ({
  dangers,
  shown: [],
  details: ['more'],
  basis: { dangers, marks },
});

test.each([
  ['an ordinary question', [foreseen([], [])], [500]],
  ['a Danger', [foreseen(['!'], [])], [2000]],
  ['a question that has grown', [foreseen([], []), foreseen([], ['more'])], [500, 2000]],
])('the one-off approver waits for quiet before %s', async (_what, looks, waits) => {
  vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  isQuietFor.mockClear();
  const directory = new ApprovalDirectory(`${scratch()}/approvals`);
  const id = directory.post({ digest: sha256('a'), title: 'a', lines: ['a'] });
  const word = async (posted) => ({
    ...posted,
    preview: looks.length > 1 ? looks.shift() : looks[0],
  });
  expect(await review({ directory, person: 'someone', record() {}, word }, id, 'terminal')).toBe(
    true,
  );
  expect(isQuietFor.mock.calls.flat()).toEqual(waits);
});
