import { orUndefined } from '../../../core/problem.ts';
import type { Outcome } from '../../../core/process/outcome.ts';
import type { Attempt } from '../launcher.ts';
import type { RunnerLink } from '../runner-link.ts';
import { type CacheState, createCacheMarker } from './cache-markers.ts';

// Keeps an elevated Windows runner for further calls, so that they need no new UAC prompt.
// windows-runner.ts holds at most one. A marker file shows it to other processes, which end it by
// taking the file away.

/** How often the marker file is checked and renewed. */
const TICK_MS = 500;

/** A runner that takes further calls for as long as its marker file exists. */
export class CachedRunner {
  /** The policy that the runner was started with, and that it enforces. */
  readonly policy: Attempt['policy'];
  readonly #link: RunnerLink;
  readonly #marker: ReturnType<typeof createCacheMarker> | undefined;
  readonly #timer: NodeJS.Timeout;
  /**
   * How long the runner stays without a call. The runner times that itself, as `RunnerLink.open`
   * told it to. Here the value only lets the marker say when it will leave.
   */
  readonly #idleMs: number;
  readonly #since = Date.now();
  #lastUsed = Date.now();
  #runningCommands = 0;

  constructor(link: RunnerLink, { policy, settings }: Attempt) {
    this.policy = policy;
    this.#link = link;
    this.#idleMs = settings.cacheSecs * 1000;
    this.#marker = orUndefined(() => createCacheMarker(this.#state()));
    this.#timer = setInterval(() => this.#tick(), TICK_MS).unref();
  }

  #state(): CacheState {
    return {
      pid: process.pid,
      since: this.#since,
      until: this.#runningCommands > 0 ? undefined : this.#lastUsed + this.#idleMs,
    };
  }

  /** Keeps the runner and its marker file in step: when either goes, so does the other. */
  #tick(): void {
    // Without a marker, nobody could see the runner or end it.
    if (!this.#marker?.exists()) this.#link.retire();

    if (this.#link.isClosed) {
      clearInterval(this.#timer);
      this.#marker?.remove();
    } else {
      this.#marker?.renew(this.#state());
    }
  }

  /**
   * Whether the runner takes another call. Reading this first checks the marker, and retires the
   * runner if that is gone, so that no call slips in between `sudo39 forget` and the next tick.
   */
  get isUsable(): boolean {
    this.#tick();
    return this.#link.isOpen;
  }

  /** Runs a command. Resolves to undefined if the runner left before it saw the request. */
  async run(attempt: Attempt): Promise<Outcome | undefined> {
    this.#runningCommands++;
    try {
      return await this.#link.run(attempt);
    } finally {
      this.#runningCommands--;
      this.#lastUsed = Date.now();
      this.#tick();
    }
  }

  /** Takes no more calls, and lets the runner go once its commands have ended. */
  retire(): void {
    this.#link.retire();
    this.#tick();
  }
}
