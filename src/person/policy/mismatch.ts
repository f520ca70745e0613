import type { Viewer } from '../../core/policy/form.ts';
import { mismatchOf, type Pattern } from '../../core/policy/pattern.ts';

export interface Explanation {
  cause: string;
  /** The way out, where the fault lies with the host and not with the text. */
  advice?: string;
}

/** Why the arguments do not fit the pattern. Nothing when they do. */
export function explainMismatch(
  pattern: Pattern,
  args: readonly string[],
  caller: Viewer,
  evenIfUnsure = false,
): Explanation | undefined {
  return mismatchOf(pattern, args, caller, evenIfUnsure)?.explain();
}
