import { expect, test } from 'vitest';
import { EditTurns, type Turn } from '../../../src/server/edit/turns.ts';

const call = (more = {}) => ({ signal: new AbortController().signal, deadline: Infinity, ...more });

test('a queued edit honours cancelling and its deadline, and holds up neither the next nor another file', async () => {
  const [turns, cancelling] = [new EditTurns(), new AbortController()];
  const first = (await turns.take('/a', call())) as Turn;
  const cancelled = turns.take('/a', call({ signal: cancelling.signal }));
  const [late, last] = [turns.take('/a', call({ deadline: 0 })), turns.take('/a', call())];
  cancelling.abort();
  expect(await cancelled).toMatchObject({ problem: { code: 'cancelled' } });
  expect(await late).toMatchObject({ problem: { code: 'edit_under_way' } });
  expect(await turns.take('/b', call())).toHaveProperty('end');
  await first.end();
  expect(await last).toHaveProperty('end');
});
