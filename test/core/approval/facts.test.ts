import { expect, test } from 'vitest';
import { matchesSnapshot, stateOfEdit } from '../../../src/core/approval/facts.ts';
import { currentCaller } from '../../../src/core/host/caller.ts';

const [OLD, NEW, OTHER] = ['old', 'new', 'other'].map((text) => Buffer.from(text));
const SHOWN = { state: 'one', before: OLD, after: NEW };
const holdsFor = (edit) =>
  matchesSnapshot({ edit: stateOfEdit(SHOWN) }, { cwd: '/' }, currentCaller(), edit);

test('a yes to an edit holds for the edit that was shown', () => {
  expect(holdsFor({ ...SHOWN })).toBe(true);
});

test.each([
  ['the file was touched', { state: 'two' }],
  ['it has other content', { before: OTHER }],
  ['its content is unknown', { before: undefined }],
  ['it would get other content', { after: OTHER }],
  ['what it would get is unknown', { after: undefined }],
])('a yes to an edit is void if %s', (_name, change) => {
  expect(holdsFor({ ...SHOWN, ...change })).toBe(false);
});
