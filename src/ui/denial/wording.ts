import type { Caller } from '../../core/host/caller.ts';
import type { Policy } from '../../core/policy/policy.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Problem } from '../../core/problem.ts';

/** What a problem's facts are read against. */
export interface Occasion {
  policy: Policy;
  request: Request;
  caller: Caller;
}

/** What takes the place of the problem's own short texts. */
export type Wording = Partial<Pick<Problem, 'message' | 'hint'>>;
