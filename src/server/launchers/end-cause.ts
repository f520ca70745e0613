// Waits for whatever ends a command first: its exit, a request to stop, its time limit, or an
// unanswered password prompt. The launchers use it, and then do the stopping themselves.

/** `ended` means that the command, or its launcher, finished by itself. */
export type EndCause = 'ended' | 'timed_out' | 'prompt_timeout' | 'stopped';

export interface EndConditions {
  /** Resolves when the command finishes by itself. */
  ended: Promise<unknown>;
  stop: AbortSignal;
  timeoutSecs: number;
  /**
   * Set where a person may be asked first. The prompt gets `secs`, and `timeoutSecs` begins to
   * count only once `started` resolves.
   */
  prompt?: { secs: number; started: Promise<unknown> };
}

/** Resolves to the first cause that occurs. */
export function firstEndCause({
  ended,
  stop,
  timeoutSecs,
  prompt,
}: EndConditions): Promise<EndCause> {
  return new Promise((resolve) => {
    let timer: NodeJS.Timeout | undefined;
    let isOver = false;
    const onStop = () => end('stopped');

    function end(endCause: EndCause): void {
      isOver = true;
      clearTimeout(timer);
      stop.removeEventListener('abort', onStop);
      resolve(endCause);
    }

    /** Replaces the running timer, if there is one. */
    function endAfter(seconds: number, endCause: EndCause): void {
      clearTimeout(timer);
      if (!isOver) timer = setTimeout(end, seconds * 1000, endCause);
    }

    if (prompt) {
      endAfter(prompt.secs, 'prompt_timeout');
      void prompt.started.then(() => endAfter(timeoutSecs, 'timed_out'));
    } else {
      endAfter(timeoutSecs, 'timed_out');
    }
    void ended.then(() => end('ended'));
    if (stop.aborted) onStop();
    else stop.addEventListener('abort', onStop);
  });
}
