// The prompt that the console shows under a question, for as long as a yes would count.

export const PROMPT = 'Your key: ';

/** The prompt is wiped in place and never scrolled away, so that the question stays in sight. */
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
