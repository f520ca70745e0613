import { escapeForTerminal } from '../../core/text.ts';

// After the key `n`, the console lets the person type a line that tells the agent why. The terminal
// is in raw mode then, so this file does the echoing and the erasing.

/** How long the console waits for the reason's first key, and then for each further key. */
const PATIENCE_MS = { first: 5000, next: 10_000 };
const MOST_CHARACTERS = 1000;

const ENTER_KEYS = ['\r', '\n'];
/** Terminals send either DEL or Ctrl-H for the backspace key. */
const ERASE_KEYS = ['\u007f', '\b'];

export class Reason {
  readonly #typed: string[] = [];

  constructor() {
    process.stdout.write('Tell the agent why, or just press Enter: ');
  }

  /** After this long with no key, the console sends the no without a reason. */
  get patienceMs(): number {
    return this.#typed.length > 0 ? PATIENCE_MS.next : PATIENCE_MS.first;
  }

  /** Takes in more keys. Returns the line once Enter has ended it, and undefined until then. */
  type(keys: string): string | undefined {
    for (const key of keys) {
      if (ENTER_KEYS.includes(key)) return this.#typed.join('').trim();
      if (ERASE_KEYS.includes(key)) this.#erase();
      else this.#append(key);
    }
    return undefined;
  }

  #erase(): void {
    if (this.#typed.length === 0) return;
    this.#typed.pop();
    process.stdout.write('\b \b');
  }

  #append(key: string): void {
    const isPrintable = escapeForTerminal(key) === key;
    if (!isPrintable || this.#typed.length >= MOST_CHARACTERS) return;
    this.#typed.push(key);
    process.stdout.write(key);
  }
}
