import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fitted } from '../../src/person/console/fitted.ts';

test('a sentence breaks between words, and a command or a diff does not', () => {
  const words = 'removes 3 packages: procps, openssh-server and cmake';
  expect(fitted(`Effect: ${words}`, 40)).toBe('Effect: removes 3 packages: procps, \n    openssh-server and cmake');
  for (const line of [`  $ echo ${words}`, `+${words}`, `  | Effect: ${words}`]) expect(fitted(line, 40)).toBe(line);
  expect(fitted(`Effect: ${words}`, 0)).toBe(`Effect: ${words}`);
});

test('fitting loses nothing, and only a single word overruns a row', () => {
  const text = fc.array(fc.constantFrom(' ', 'a', 'word ', 'x'.repeat(30), 'Undo: yes'), { size: 'medium' });
  fc.assert(
    fc.property(text, (parts) => {
      const line = `Effect: ${parts.join('')}`;
      const rows = fitted(line, 40).split('\n');
      expect(rows.join('\n').replaceAll('\n    ', '')).toBe(line);
      for (const row of rows.filter(({ length }) => length > 40)) expect(row.trim()).not.toContain(' ');
    }),
  );
});

test('a key is not parted from its words', () => {
  const line = "Pass: what can be undone, for dev's claude (process 325), 15 more min. [x] ends it.";
  expect(fitted(line, 80)).toMatch(/min\. \n {4}\[x\] ends it\.$/);
});
