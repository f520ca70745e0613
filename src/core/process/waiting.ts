// Small helpers for waiting on promises, timers and abort signals.

/** The promise's value, or undefined if the time is up or the signal fires first. */
export function within<Value>(
  promise: Promise<Value>,
  milliseconds: number,
  signal?: AbortSignal,
): Promise<Value | undefined> {
  return new Promise((resolve, reject) => {
    const giveUp = () => settle(undefined);
    const timer = Number.isFinite(milliseconds)
      ? setTimeout(giveUp, Math.max(0, milliseconds))
      : undefined;
    function settle(value: Value | undefined): void {
      clearTimeout(timer);
      signal?.removeEventListener('abort', giveUp);
      resolve(value);
    }
    promise.then(settle, reject);
    if (signal?.aborted) giveUp();
    else signal?.addEventListener('abort', giveUp);
  });
}

/** `Promise.withResolvers`, which Node 20 lacks. */
export function deferred<Value = void>(): {
  promise: Promise<Value>;
  resolve: (value: Value) => void;
} {
  let resolve!: (value: Value) => void;
  const promise = new Promise<Value>((settle) => {
    resolve = settle;
  });
  return { promise, resolve };
}

/** Runs `action` when the signal fires, or at once if it has fired already. */
export function whenAborted(signal: AbortSignal, action: () => void): void {
  if (signal.aborted) action();
  else signal.addEventListener('abort', action, { once: true });
}
