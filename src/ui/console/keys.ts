// Which of the keys that reach the console were meant for it. People type and paste into the wrong window.

/** How long a question is on the screen, with no key pressed, before a key counts. */
export const READING_MS = 500;
/** The same for a key that approves, after other typing or when the question is not one to answer out of habit. */
export const CAUTION_MS = 2000;
/** A key that more keys follow this soon began a word. */
const SILENCE_MS = 400;
/** Two keys less than this apart may be a slow typist's, so the second needs a silence this long behind it. */
const SLOW_TYPING_MS = 1000;
/** No, details and back. Every other key approves, or leads to one that does. */
const HARMLESS_KEYS = ['n', 'd', 'b'];

/** A wait that can be begun again. It is over only once the keys that were typed meanwhile have been read. */
class Wait {
  #timer?: NodeJS.Timeout;

  constructor(private readonly onOver: () => void) {}

  get isRunning(): boolean {
    return this.#timer !== undefined;
  }

  begin(milliseconds: number): void {
    const end = () => {
      this.#timer = undefined;
      this.onOver();
    };
    this.cancel();
    // After a stall, timers fire before input is read. The second timer lets that input in first.
    this.#timer = setTimeout(() => {
      this.#timer = setTimeout(end, 1);
    }, milliseconds).unref();
  }

  cancel(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}

interface Listener {
  onKey(key: string, hasEnter: boolean): void;
  /** From here on, every key that is on offer counts. */
  onReady(): void;
}

export class KeyGuard {
  readonly #reading = new Wait(() => this.tellIfReady());
  readonly #caution = new Wait(() => this.tellIfReady());
  readonly #silence = new Wait(() => this.#take(false));
  /** A key that counts unless another follows it. */
  #held = '';
  #lastKeyAt = -Infinity;

  constructor(private readonly listener: Listener) {}

  #take(hasEnter: boolean): void {
    const key = this.#held;
    this.#drop();
    this.listener.onKey(key, hasEnter);
  }

  #drop(): void {
    this.#held = '';
    this.#silence.cancel();
  }

  tellIfReady(): void {
    if (!this.#reading.isRunning && !this.#caution.isRunning) this.listener.onReady();
  }

  /** A question has just been shown. A key that was pressed for an earlier one is dropped. */
  startReading(needsCaution: boolean): void {
    this.#drop();
    this.#reading.begin(READING_MS);
    if (needsCaution) this.#caution.begin(CAUTION_MS);
  }

  /** The person has answered, so the next question does not inherit this one's wait. */
  endCaution(): void {
    this.#caution.cancel();
  }

  /** Returns false for keys that answer nothing. After those, the waits begin again. */
  press(keys: string, offered: string[]): boolean {
    const [, typed = '', enter = ''] = /^(.?)([\r\n]*)$/.exec(keys) ?? [];
    const confirmed = enter === keys ? this.#held : '';
    const key = this.#held === '' ? typed.toLowerCase() : confirmed;
    const isTooSoon =
      this.#reading.isRunning || (this.#caution.isRunning && !HARMLESS_KEYS.includes(key));
    const followsAKey = performance.now() - this.#lastKeyAt < SLOW_TYPING_MS;
    this.#lastKeyAt = performance.now();
    if (isTooSoon || !offered.includes(key)) {
      this.startReading(true);
      return false;
    }
    if (this.#caution.isRunning) this.#caution.begin(CAUTION_MS);
    this.#held = key;
    if (enter) this.#take(true);
    else this.#silence.begin(followsAKey ? SLOW_TYPING_MS : SILENCE_MS);
    return true;
  }
}
