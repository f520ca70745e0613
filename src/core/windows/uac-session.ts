import type { PreparedEdit } from '../edit/edit.ts';
import { digestOf } from '../edit/history.ts';
import type { PortablePolicy } from '../protocol/portable-policy.ts';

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

export function seenOf({
  before,
  after,
  isVisible,
}: PreparedEdit): NonNullable<UacSession['seen']> {
  return { before: before && digestOf(before), after: after && digestOf(after), isVisible };
}
