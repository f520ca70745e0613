import { escapeForTerminal } from '../../core/text.ts';

/** How long a no waits for its reason to begin, and then for each further key. */
const PATIENCE_MS = { first: 5000, next: 10_000 };
const MOST_CHARACTERS = 1000;

/** The line that a person types after a no. */
export class Reason {
  #typed: string[] = [];

  constructor() {
    process.stdout.write('Tell the agent why, or just press Enter: ');
  }

  get patienceMs(): number {
    return this.#typed.length > 0 ? PATIENCE_MS.next : PATIENCE_MS.first;
  }

  /** Returns the line once Enter has ended it. */
  type(keys: string): string | undefined {
    for (const key of keys) {
      if (key === '\r' || key === '\n') return this.#typed.join('').trim();
      const isErase = key === '\u007f' || key === '\b';
      if (
        isErase
          ? this.#typed.length === 0
          : escapeForTerminal(key) !== key || this.#typed.length >= MOST_CHARACTERS
      )
        continue;
      this.#typed = isErase ? this.#typed.slice(0, -1) : [...this.#typed, key];
      process.stdout.write(isErase ? '\b \b' : key);
    }
    return undefined;
  }
}
