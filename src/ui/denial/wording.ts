import type { Caller } from '../../core/host/caller.ts';
import type { Policy } from '../../core/policy/policy.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Problem } from '../../core/problem.ts';

// The types that worded.ts shares with the files which word each kind of denial.

/** What was denied, to whom, and by which policy. */
export interface DenialContext {
  policy: Policy;
  request: Request;
  caller: Caller;
}

/** A fuller message or hint for a problem. Where one is absent, the problem keeps its short one. */
export type Wording = Partial<Pick<Problem, 'message' | 'hint'>>;
