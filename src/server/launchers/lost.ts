import type { Problem } from '../../core/problem.ts';
import type { Outcome } from '../../core/process/outcome.ts';

export function lost({ code, message, hint }: Problem): Outcome {
  const caution = 'The command may have run, and is not repeated: check its effect before calling again.';
  return { status: 'lost', problem: { code, message, hint: `${caution} ${hint}`.trim() } };
}
