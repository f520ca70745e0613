import { writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { accessOf, interruptible, validated } from '../support/edit-faults.ts';
import { editing } from '../support/edits.ts';
import { onHost, sh } from '../support/host.ts';

const PROMISED = 10;
// Few contents, so that the same digest comes up again and again.
const content = fc.constantFrom('a\n', 'b\n', 'c', '');
const step = fc.integer({ min: 1, max: 12 });
const action = fc.oneof(
  { weight: 8, arbitrary: fc.record({ input: fc.record({ content }) }) },
  { weight: 2, arbitrary: fc.constant({ input: { undo: true } }) },
  { weight: 1, arbitrary: fc.constant({ input: { content: 'bad\n' } }) },
  { weight: 1, arbitrary: fc.constant({}) },
  { weight: 3, arbitrary: fc.record({ input: fc.record({ content }), step }) },
  { weight: 2, arbitrary: fc.record({ input: fc.constant({ undo: true }), step }) },
);

onHost.each(['root', 'sudo'])('promise 10, through %s', (route) => {
  test('edits, undos, outside changes and kills lose no version and no access', {
    timeout: 180_000,
  }, async () => {
    const { start, make, here } = await editing(
      route,
      validated(['sh', '-c', '! grep -q bad "$0"', '{draft}']),
    );
    sh(`setfacl -d -m u:t-none:rw ${here}`);
    let files = 0;

    async function check(actions) {
      const path = make('first\n', { name: `${++files}.conf`, owner: 't-service', mode: 0o640 });
      sh(`setfacl --set u::rw,u:t-doas:r,g::-,o::- ${path}`);
      const [access, edit] = [accessOf(path), interruptible(route, start, path)];
      // What undo walks back through, and how many of those it promises.
      let [current, earlier, promised] = ['first\n', [], 0];

      async function act(input, step = 0) {
        const result = await edit(input, step);
        const wanted = input.undo ? earlier.at(-1) : input.content;
        const isPossible = wanted !== undefined && wanted !== current && wanted !== 'bad\n';
        const isMade = isPossible && result.content === wanted;
        expect([result.content, accessOf(path)]).toEqual([isMade ? wanted : current, access]);
        if (result.status === 'changed' || !result.isReached)
          expect(result.status === 'changed').toBe(isMade);
        if (isPossible && !result.isReached && (!input.undo || promised > 0))
          expect(isMade).toBe(true);
        if (!isMade) return;
        earlier = input.undo ? earlier.slice(0, -1) : [...earlier, current];
        promised = input.undo ? Math.max(promised - 1, 0) : Math.min(promised + 1, PROMISED);
        current = wanted;
      }

      for (const [index, { input, step }] of actions.entries()) {
        if (input) await act(input, step);
        else {
          [current, earlier, promised] = [`theirs ${index}\n`, [], 0];
          writeFileSync(path, current);
        }
      }
      while (promised > 0) await act({ undo: true });
      await act({ undo: true });
    }
    const actions = fc.array(action, { minLength: 20, maxLength: 24 });
    await fc.assert(fc.asyncProperty(actions, check), { numRuns: 3, endOnFailure: true });
  });
});
