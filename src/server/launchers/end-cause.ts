export type EndCause = 'ended' | 'timed_out' | 'prompt_timeout' | 'stopped';

export interface EndConditions {
  ended: Promise<unknown>;
  stop: AbortSignal;
  timeoutSecs: number;
  /** Where a person may be asked first, the command's clock waits for its start. */
  prompt?: { secs: number; started: Promise<unknown> };
}

/** Why a run ended. The first cause wins. */
export function firstEndCause({ ended, stop, timeoutSecs, prompt }: EndConditions): Promise<EndCause> {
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
