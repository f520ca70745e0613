import { readdirSync, truncateSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { ApprovalDirectory } from '../../../src/core/approval/answering.ts';
import { sha256 } from '../../../src/core/hash.ts';
import { scratch } from '../../support/scratch.ts';

vi.mock('node:fs', async (original) => {
  const fs = await original();
  return { ...fs, readdirSync: vi.fn(fs.readdirSync), truncateSync: vi.fn(fs.truncateSync) };
});

test('a withdrawal takes a question or its yes, even in the midst of the answer, and leaves a no', () => {
  const directory = new ApprovalDirectory(scratch());
  const post = () => directory.read(directory.post({ digest: sha256('a'), title: 'a', lines: [] }));
  for (const [answer, isTaken] of [
    ['yes', true],
    ['no', false],
  ]) {
    const question = post();
    directory.answer(question, { answer });
    expect(directory.withdraw(question.id)).toBe(isTaken);
  }
  const question = post();
  truncateSync.mockImplementationOnce(() => directory.withdraw(question.id));
  expect([directory.answer(question, { answer: 'yes' }), directory.isGranted(sha256('a'))]).toEqual(
    [false, false],
  );
  truncateSync.mockImplementationOnce(() => {
    throw new Error('the disk is broken');
  });
  expect(() => directory.answer(post(), { answer: 'yes' })).toThrow(/broken/);
});

test('a question stays unanswered when one listing misses it, as during a rename', () => {
  const path = scratch();
  const directory = new ApprovalDirectory(path);
  const id = directory.post({ digest: sha256('a'), title: 'a', lines: [] });
  readdirSync.mockReturnValueOnce([]);
  expect(directory.isUnanswered(id)).toBe(true);
  directory.answer(directory.read(id), { answer: 'no' });
  expect(directory.isUnanswered(id)).toBe(false);
});
