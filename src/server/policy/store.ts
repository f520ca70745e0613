import type { Policy } from '../../core/policy/policy.ts';

// Holds the server's policy for a session, so that concurrent calls never see a change half made.

/** The policy in force. Reads and changes take effect in the order in which they were asked. */
export class PolicyStore {
  /** The end of the queue. Each read or change is chained onto it. */
  #latest: Promise<Policy>;

  /** Brings the policy up to date with its file, before each read or change. */
  readonly #refresh: (policy: Policy) => Policy | Promise<Policy>;

  constructor(
    initial: Promise<Policy>,
    refresh = (policy: Policy): Policy | Promise<Policy> => policy,
  ) {
    this.#latest = initial;
    this.#refresh = refresh;
  }

  current(): Promise<Policy> {
    this.#latest = this.#latest.then(this.#refresh);
    return this.#latest;
  }

  /**
   * Changes the policy. `step` returns the policy to go on with, and a reply for the caller. If it
   * rejects, the policy stays as it was.
   */
  update<Reply>(step: (policy: Policy) => Promise<[Policy, Reply]>): Promise<Reply> {
    const before = this.current();
    const stepped = before.then(step);
    this.#latest = stepped.then(
      ([policy]) => policy,
      () => before,
    );
    return stepped.then(([, reply]) => reply);
  }
}
