import type { PreparedEdit } from '../edit/edit.ts';
import { digestOf } from '../edit/history.ts';
import type { PortablePolicy } from '../protocol/portable-policy.ts';

// What the server tells the elevated Windows runner about the UAC prompt that started it.

/**
 * What a person approved at the prompt. Its hash is on the runner's command line, which nothing can
 * change later.
 */
export interface UacSession {
  /** Random text, so that nobody can work the content out from the hash. */
  nonce: string;
  expires: number;
  policy: PortablePolicy;
  /**
   * The digest of the one request that the runner serves. Without it, the runner serves whatever
   * the policy allows without asking.
   */
  only?: string;
  /**
   * For an edit: the digests of the two versions that its diff showed, and whether the agent can
   * read the file.
   */
  seen?: { before?: string; after?: string; isVisible: boolean };
}

/** An edit's snapshot, in the form that a session holds it. */
export function editDigestsOf({
  before,
  after,
  isVisible,
}: PreparedEdit): NonNullable<UacSession['seen']> {
  return { before: before && digestOf(before), after: after && digestOf(after), isVisible };
}
