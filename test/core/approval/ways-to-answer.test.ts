import { expect, test, vi } from 'vitest';
import { APPROVE_COMMAND, gateLayout } from '../../../src/core/gate/layout.ts';
import { waysToAnswer } from '../../../src/server/approval/ways-to-answer.ts';

const present = vi.hoisted(() => new Set());
vi.mock('node:fs', () => ({ existsSync: (path) => present.has(path) }));

test('the way to answer is the shortest that is installed, and names who may use it', () => {
  const layout = gateLayout('dev');
  expect(waysToAnswer(layout, '1').console).toMatch(/current\/approve --watch$/);
  present.add(APPROVE_COMMAND);
  expect(waysToAnswer(layout, '1')).toEqual({
    once: expect.stringMatching(/approve 1$/),
    console: 'sudo39-approve --watch',
  });
  present.add(layout.noApproverLine);
  expect(waysToAnswer(layout, '1')).toEqual({
    once: 'sudo39-approve --user dev 1',
    console: 'sudo39-approve --user dev --watch',
    who: 'an administrator',
  });
});
