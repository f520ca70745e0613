import { expect, test } from 'vitest';
import { explainMismatch } from '../../src/ui/policy/mismatch.ts';
import { parse, rule } from '../support/policy.ts';

test('a mismatch is put into words, and a match is not', () => {
  const [{ pattern }] = parse(rule('allow', ['echo', 'a'])).rules;
  expect(explainMismatch(pattern, ['b'], undefined).cause).toBe('argument 1, "b", must be "a"');
  expect(explainMismatch(pattern, ['a'], undefined)).toBeUndefined();
});
