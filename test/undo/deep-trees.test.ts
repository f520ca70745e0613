import { expect, test, vi } from 'vitest';
import { pathMatcherFor } from '../../src/undo/record.ts';

/** Looking a text up in a set or a map takes time in proportion to its length. */
function charactersLookedUp(work) {
  const spies = [vi.spyOn(Set.prototype, 'has'), vi.spyOn(Map.prototype, 'get')];
  work();
  const keys = spies.flatMap((spy) => spy.mock.calls.map(([key]) => key));
  for (const spy of spies) spy.mockRestore();
  return keys.reduce((sum, key) => sum + (typeof key === 'string' ? key.length : 0), 0);
}

test.each([
  ['at its top', '/srv', true],
  ['near its end', `/srv${'/d'.repeat(2990)}`, true],
  ['elsewhere', '/srv/d/other', false],
  ['that only starts alike', '/sr', false],
])(
  'a path 3,000 deep is tested against a tree %s with work in proportion to its length',
  (_where, top, isCovered) => {
    const path = `/srv${'/d'.repeat(3000)}`;
    const covers = pathMatcherFor([{ path: top, isTree: true }]);
    expect(covers(path)).toBe(isCovered);
    expect(charactersLookedUp(() => covers(path))).toBeLessThan(3 * path.length);
  },
);
