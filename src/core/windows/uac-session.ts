import { commandDigest } from '../../person/question/question.ts';
import type { PreparedEdit } from '../edit/edit.ts';
import { digestOf } from '../edit/history.ts';
import { sha256 } from '../hash.ts';
import type { PortablePolicy } from '../policy/policy.ts';
import type { Request } from '../policy/request.ts';
import type { Plan } from '../policy/verdict.ts';

/** What a person approved at the prompt. Its hash is on the runner's command line, which nothing can change later. */
export interface UacSession {
  /** Keeps the hash from giving the content away. */
  nonce: string;
  expires: number;
  policy: PortablePolicy;
  /** The digest of the one request that it serves. Without it, it serves whatever the policy allows unasked. */
  only?: string;
  /** For an edit: the digests of the versions that its diff showed, and whether the agent can read the file. */
  seen?: { before?: string; after?: string; isVisible: boolean };
}

/** What a session's `only` holds. */
export function requestDigest(plan: Plan, request: Request): string {
  const digest = commandDigest(plan, request);
  if (!request.edit) return digest;
  const { action, oldBytes } = request.edit;
  return sha256(JSON.stringify([digest, action, oldBytes, plan.validators]));
}

export function seenOf({ before, after, isVisible }: PreparedEdit): NonNullable<UacSession['seen']> {
  return { before: before && digestOf(before), after: after && digestOf(after), isVisible };
}
