import type { Environment } from '../host/environment.ts';
import { KIB } from '../limits.ts';
import type { Permit } from '../policy/verdict.ts';
import { runAsRoot } from '../process/as-root.ts';
import { EditEnded, type PreparedEdit, type Validation } from './edit.ts';
import { withoutMark } from './encoding.ts';
import validatorReads from './validator-reads.sh';

const MOST_WORDS = 64 * KIB;
const STRETCHES = [/[!-~][ -~]{2,}[!-~]/g, /[!-\xff][ -\xff]{2,}[!-\xff]/g];

/** How a validator comes to see each version. */
export interface Showing {
  before(): Promise<void>;
  after(): Promise<void>;
}

/** All the earlier complaints are still there, and more. Numbers and plurals do not count. */
function addsFault(earlier: string, later: string): boolean {
  const shapes = (words: string) =>
    words === '' ? [] : words.replace(/\n$/, '').replace(/[\ds]/g, '').split('\n');
  const [old, next] = [shapes(earlier), shapes(later)];
  return next.length > old.length && old.every((line) => next.includes(line));
}

/** A validator may quote the file, which its asker may not be meant to read. */
function withoutLinesOf({ before, after }: PreparedEdit, said: string): string {
  // Its encoding is unknown, so the ASCII stretches count by themselves too, and UTF-16 loses its NULs.
  const words = said.replaceAll('\0', '');
  const quartets = new Set(Array.from(words, (_character, at) => words.slice(at, at + 4)));
  const secrets = [before, after]
    .map((version) =>
      Buffer.isBuffer(version) ? (withoutMark(version) ?? version).toString('latin1') : '',
    )
    .flatMap((text) => STRETCHES.flatMap((stretch) => text.match(stretch) ?? []))
    .filter((secret) => quartets.has(secret.slice(0, 4)) && quartets.has(secret.slice(-4)));
  const quoted = [...new Set(secrets)].filter((secret) => words.includes(secret));
  return words.replace(/[^\n]*\n?/g, (line) =>
    quoted.some((secret) => line.includes(secret)) ? '' : line,
  );
}

/** One edit's validators, and what they have said. `stop` also stands for the edit's time limit. */
export class Validators {
  validation: Validation = 'none';
  /** As latin1, so that any encoding survives. */
  #said = '';

  constructor(
    private readonly permit: Permit,
    private readonly environment: Environment,
    private readonly stop: AbortSignal,
  ) {}

  get words(): Buffer {
    const prepared = this.permit.edit as PreparedEdit;
    return Buffer.from(
      prepared.isVisible || !this.#said ? this.#said : withoutLinesOf(prepared, this.#said),
      'latin1',
    );
  }

  /** Nothing when it accepts. */
  async #complaintOf([path = '', ...args]: string[]): Promise<string | undefined> {
    const { plan, request } = this.permit;
    let words = '';
    const { status, exitCode, problem } = await runAsRoot(
      { ...this.permit, plan: { ...plan, path, args }, request: { ...request, stdin: undefined } },
      this.environment,
      {
        onStart() {},
        onOutput(_stream, chunk) {
          if (words.length < MOST_WORDS) words += chunk.toString('latin1');
          return undefined;
        },
      },
      this.stop,
    );
    if (status === 'exited') return exitCode === 0 ? undefined : words;
    if (status !== 'elevation_failed') throw new EditEnded('interrupted');
    this.#said += problem?.message;
    throw new EditEnded('rejected');
  }

  /** Whether the validator's acceptance says anything about this file. Windows has no shell to find that out. */
  async #reads(validator: string[], file: string): Promise<boolean> {
    if (process.platform === 'win32') return true;
    const question = [
      '/bin/sh',
      '-c',
      `${validatorReads}validator_reads "$@"`,
      'sh',
      file,
      ...validator,
    ];
    return (await this.#complaintOf(question)) === undefined;
  }

  /** Throws for a new fault. A validator that fails is also shown the old version, since a fault that was there blocks nothing. */
  async check(validators: string[][], file: string, show: Showing): Promise<void> {
    for (const validator of validators) {
      const complaint = await this.#complaintOf(validator);
      if (complaint === undefined) {
        if (this.validation === 'none' && (await this.#reads(validator, file)))
          this.validation = 'passed';
        continue;
      }
      this.#said += complaint;
      await show.before();
      const earlier = await this.#complaintOf(validator);
      if (earlier === undefined || addsFault(earlier, complaint)) throw new EditEnded('rejected');
      this.validation = 'failed_before';
      await show.after();
    }
  }
}
