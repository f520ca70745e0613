export const PROMPT = 'Your key: ';

/** Stands under a question for as long as a yes would count. It is wiped, not scrolled, so the question stays in sight. */
export class Prompt {
  #isShown = false;

  show(): void {
    this.wipe();
    process.stdout.write(PROMPT);
    this.#isShown = true;
  }

  wipe(): void {
    if (this.#isShown) process.stdout.write(`\r${' '.repeat(PROMPT.length)}\r`);
    this.#isShown = false;
  }
}
