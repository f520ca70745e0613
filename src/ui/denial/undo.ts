import type { Problem } from '../../core/problem.ts';

export const cannotUndo = (cause: string): Problem => ({
  code: 'cannot_undo',
  message: `Nothing was touched: ${cause}.`,
  hint: 'Tell the user. If a later change is named, undo with since.',
});
