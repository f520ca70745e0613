import { expect, test } from 'vitest';
import { refusalFromReply } from '../../../src/core/approval/not-approved.ts';

test("a question that could not be put is not reported as a person's no", () => {
  expect(refusalFromReply({ message: 'The look failed.', isFailure: true })).toMatchObject({
    status: 'denied',
    problem: {
      code: 'approval_unavailable',
      message: 'The look failed. No person has refused it.',
    },
  });
  expect(refusalFromReply({ message: 'Not today.' }).problem.code).toBe('refused');
});
