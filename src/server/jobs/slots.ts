// A semaphore whose waiters are served in order, and can give up. It limits how many commands run
// at once. With one slot it makes prompts, or the edits of one file, take turns.

/** Gives a slot back. A second call does nothing. */
export type Release = () => void;

export class Slots {
  #free: number;
  /** For each waiter, the function that hands it a slot. The longest waiting comes first. */
  readonly #waiting = new Set<() => void>();

  constructor(count: number) {
    this.#free = count;
  }

  get isFree(): boolean {
    return this.#free > 0;
  }

  get waiting(): number {
    return this.#waiting.size;
  }

  /** Waits for a slot. Resolves to nothing if the signal fires first. */
  take(signal: AbortSignal): Promise<Release | undefined> {
    return new Promise((resolve) => {
      const leave = () => {
        this.#waiting.delete(enter);
        resolve(undefined);
      };
      const enter = () => {
        this.#waiting.delete(enter);
        signal.removeEventListener('abort', leave);
        this.#free--;
        let isHeld = true;
        resolve(() => {
          if (!isHeld) return;
          isHeld = false;
          this.#free++;
          const [nextWaiter] = this.#waiting;
          nextWaiter?.();
        });
      };

      if (signal.aborted) leave();
      else if (this.isFree) enter();
      else {
        this.#waiting.add(enter);
        signal.addEventListener('abort', leave);
      }
    });
  }
}
