import { expect, onTestFinished, test, vi } from 'vitest';
import { ApprovalDirectory } from '../../src/core/approval/answering.ts';
import { sha256 } from '../../src/core/hash.ts';
import { PreviewWorker, PreviewWorkerGone } from '../../src/effects/preview-worker.ts';
import { readQuestion } from '../../src/ui/console/screen.ts';
import { scratch } from '../support/scratch.ts';

const DIGEST = sha256('steps');

function deskWith(word) {
  const directory = new ApprovalDirectory(`${scratch()}/approvals`);
  const written = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  onTestFinished(() => written.mockRestore());
  const id = directory.post({ digest: DIGEST, steps: [{ request: { command: 'id' } }] });
  return { id, directory, desk: { directory, person: 'someone', record: vi.fn(), word } };
}

test('a question that cannot be worded is refused as a failure, which is bound to no steps', async () => {
  const { id, directory, desk } = deskWith(() => Promise.reject(new Error('too slow.')));
  await readQuestion(desk, id, 'console');
  const { isFailure, steps } = directory.take('refusal', DIGEST);
  expect([isFailure, steps, desk.record.mock.lastCall[0].answer]).toEqual([
    true,
    undefined,
    'none',
  ]);
});

test('where the looker has lost its file, the question goes on waiting', async () => {
  const { id, directory, desk } = deskWith((posted) =>
    new PreviewWorker(`${scratch()}/deleted.mjs`).look(posted),
  );
  await expect(readQuestion(desk, id, 'console')).rejects.toBeInstanceOf(PreviewWorkerGone);
  expect(directory.waitingIds()).toEqual([id]);
});
