// Decides which of the keys that reach the console were meant for it. People type and paste into
// the wrong window, and a stray `y` must not approve a command. So a key counts only if it is on
// offer, comes after the question has been up for a moment, and is followed by Enter or by silence.

export const CTRL_C = '\u0003';
export const CTRL_D = '\u0004';

/** How long a question must be on the screen, with no key pressed, before any key counts. */
export const READING_MS = 500;
/**
 * The longer wait before a key that approves counts. It applies after stray typing, and to a
 * question that must not be answered out of habit: one with a danger, or one that replaced another.
 */
export const CAUTION_MS = 2000;
/** A key counts once this long has passed with no other. Otherwise it was the start of a word. */
const SILENCE_MS = 400;
/** Two keys closer than this may be a slow typist's, so the second needs this long a silence. */
const SLOW_TYPING_MS = 1000;
/** No, details and back. Every other key approves, or leads to one that does. */
const HARMLESS_KEYS = ['n', 'd', 'b'];
/** At most one character, and then any presses of Enter. Longer input is typing or a paste. */
const KEY_AND_ENTER = /^(.?)([\r\n]*)$/;

/** A timer that can be restarted. It ends only after the keys typed meanwhile have been read. */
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
  /** Called for a key that counts. `hasEnter` says whether Enter confirmed it. */
  onKey(key: string, hasEnter: boolean): void;
  /** Called when the waits are over, and every key on offer would count. */
  onReady(): void;
}

export class KeyGuard {
  readonly #reading = new Wait(() => this.tellIfReady());
  readonly #caution = new Wait(() => this.tellIfReady());
  readonly #silence = new Wait(() => this.#deliverHeldKey(false));
  /** A key that will count unless another follows it. Empty if there is none. */
  #heldKey = '';
  #lastKeyAt = -Infinity;

  constructor(private readonly listener: Listener) {}

  /** Calls the listener's `onReady`, unless a wait is still running. */
  tellIfReady(): void {
    if (!this.#reading.isRunning && !this.#caution.isRunning) this.listener.onReady();
  }

  /** Starts the waits for a question just shown. A key held for an earlier one is dropped. */
  startReading(needsCaution: boolean): void {
    this.#dropHeldKey();
    this.#reading.begin(READING_MS);
    if (needsCaution) this.#caution.begin(CAUTION_MS);
  }

  /** Called when the person has said no, so that the next question does not inherit the wait. */
  endCaution(): void {
    this.#caution.cancel();
  }

  /** Takes in one read from the terminal. If that answers nothing, returns false and waits anew. */
  press(keys: string, offered: string[]): boolean {
    const [, typed = '', enter = ''] = KEY_AND_ENTER.exec(keys) ?? [];
    // While a key is held, Enter alone confirms it, and anything else leaves no key at all.
    const confirmedKey = enter === keys ? this.#heldKey : '';
    const key = this.#heldKey === '' ? typed.toLowerCase() : confirmedKey;

    const isTooSoon =
      this.#reading.isRunning || (this.#caution.isRunning && !HARMLESS_KEYS.includes(key));
    const followsAKey = performance.now() - this.#lastKeyAt < SLOW_TYPING_MS;
    this.#lastKeyAt = performance.now();
    if (isTooSoon || !offered.includes(key)) {
      // This was stray typing and more may follow, so `true` adds the longer wait for caution.
      this.startReading(true);
      return false;
    }

    // A harmless key may be stray typing too, so the wait for an approving key starts again.
    if (this.#caution.isRunning) this.#caution.begin(CAUTION_MS);
    this.#heldKey = key;
    if (enter) this.#deliverHeldKey(true);
    else this.#silence.begin(followsAKey ? SLOW_TYPING_MS : SILENCE_MS);
    return true;
  }

  #deliverHeldKey(hasEnter: boolean): void {
    const key = this.#heldKey;
    this.#dropHeldKey();
    this.listener.onKey(key, hasEnter);
  }

  #dropHeldKey(): void {
    this.#heldKey = '';
    this.#silence.cancel();
  }
}
