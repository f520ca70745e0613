import type { Policy } from '../../core/policy/policy.ts';

/** The policy in force. Reads and changes take effect in the order in which they were asked for. */
export class PolicyStore {
  #latest: Promise<Policy>;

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

  /** `step` returns the policy to go on with, and what to tell its caller. */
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
