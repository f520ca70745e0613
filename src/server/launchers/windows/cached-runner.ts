import { orUndefined } from '../../../core/problem.ts';
import type { Outcome } from '../../../core/process/outcome.ts';
import type { Attempt } from '../launcher.ts';
import type { RunnerLink } from '../runner-link.ts';
import { type CacheState, createCacheMarker } from './cache-markers.ts';

const TICK_MS = 500;

/** A runner that stays for further calls, for as long as its sign is up. */
export class CachedRunner {
  readonly policy: Attempt['policy'];
  readonly #link: RunnerLink;
  readonly #sign: ReturnType<typeof createCacheMarker> | undefined;
  readonly #timer: NodeJS.Timeout;
  readonly #idleMs: number;
  readonly #since = Date.now();
  #lastUsed = Date.now();
  #running = 0;

  constructor(link: RunnerLink, { policy, settings }: Attempt) {
    this.policy = policy;
    this.#link = link;
    this.#idleMs = settings.cacheSecs * 1000;
    this.#sign = orUndefined(() => createCacheMarker(this.#state()));
    this.#timer = setInterval(() => this.#tick(), TICK_MS).unref();
  }

  #state(): CacheState {
    return {
      pid: process.pid,
      since: this.#since,
      until: this.#running > 0 ? undefined : this.#lastUsed + this.#idleMs,
    };
  }

  #tick(): void {
    // Without a sign nobody could see it or end it.
    if (!this.#sign?.isUp()) this.#link.retire();
    if (this.#link.isClosed) {
      clearInterval(this.#timer);
      this.#sign?.takeDown();
    } else this.#sign?.renew(this.#state());
  }

  get isUsable(): boolean {
    this.#tick();
    return this.#link.isOpen;
  }

  async run(attempt: Attempt): Promise<Outcome | undefined> {
    this.#running++;
    try {
      return await this.#link.run(attempt);
    } finally {
      this.#running--;
      this.#lastUsed = Date.now();
      this.#tick();
    }
  }

  retire(): void {
    this.#link.retire();
    this.#tick();
  }
}
