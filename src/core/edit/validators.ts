import type { Environment } from '../host/environment.ts';
import { KIB } from '../limits.ts';
import type { Permit } from '../policy/verdict.ts';
import { runAsRoot } from '../process/as-root.ts';
import { EditEnded, type PreparedEdit, type Validation } from './edit.ts';
import { decodeToUtf8 } from './encoding.ts';
import validatorReads from './validator-reads.sh';

// Runs the commands that must accept an edit, such as `nginx -t`, for engine.ts. It tells a fault
// that the edit brings from one that was there before.

const MAX_OUTPUT_CHARACTERS = 64 * KIB;
/** Runs of four or more printable characters: in ASCII alone, and in any 8-bit encoding. */
const PRINTABLE_RUNS = [/[!-~][ -~]{2,}[!-~]/g, /[!-\xff][ -\xff]{2,}[!-\xff]/g];

/** Puts the old or the new version of the file where a validator will read it. */
export interface VersionSwitch {
  before(): Promise<void>;
  after(): Promise<void>;
}

/** Whether the later output has all the lines of the earlier one, and more. */
function addsFault(earlier: string, later: string): boolean {
  // Each digit and "s" is dropped, so that line numbers, counts and plurals make no difference.
  const linesOf = (output: string) =>
    output === '' ? [] : output.replace(/\n$/, '').replace(/[\ds]/g, '').split('\n');
  const earlierLines = linesOf(earlier);
  const laterLines = linesOf(later);
  return (
    laterLines.length > earlierLines.length &&
    earlierLines.every((line) => laterLines.includes(line))
  );
}

/** Drops each line of a validator's output that quotes the file, which the agent may not read. */
function withoutLinesOf({ before, after }: PreparedEdit, rawOutput: string): string {
  // The output's encoding is unknown. Without its NULs, UTF-16 compares as ASCII does.
  const output = rawOutput.replaceAll('\0', '');
  const runsOfFile = [before, after]
    .map((version) =>
      Buffer.isBuffer(version) ? (decodeToUtf8(version) ?? version).toString('latin1') : '',
    )
    .flatMap((text) => PRINTABLE_RUNS.flatMap((run) => text.match(run) ?? []));

  // A quick test saves searching for most runs: their first and last four characters must occur.
  const quartets = new Set(Array.from(output, (_character, at) => output.slice(at, at + 4)));
  const candidates = runsOfFile.filter(
    (run) => quartets.has(run.slice(0, 4)) && quartets.has(run.slice(-4)),
  );
  const quoted = [...new Set(candidates)].filter((run) => output.includes(run));

  return output.replace(/[^\n]*\n?/g, (line) =>
    quoted.some((run) => line.includes(run)) ? '' : line,
  );
}

/** One edit's validators and their output. `stop` also fires at the edit's time limit. */
export class Validators {
  validation: Validation = 'none';
  /** All that the validators printed in rejecting the file. As latin1, any encoding survives. */
  #complaints = '';

  constructor(
    private readonly permit: Permit,
    private readonly environment: Environment,
    private readonly stop: AbortSignal,
  ) {}

  /** What the validators printed, as far as the agent may see it. */
  get output(): Buffer {
    const prepared = this.permit.edit as PreparedEdit;
    const canShowAll = prepared.isVisible || !this.#complaints;
    return Buffer.from(
      canShowAll ? this.#complaints : withoutLinesOf(prepared, this.#complaints),
      'latin1',
    );
  }

  /** Runs a validator. Resolves to its output if it rejects, and to undefined if it accepts. */
  async #complaintOf([path = '', ...args]: string[]): Promise<string | undefined> {
    const { plan, request } = this.permit;
    let printed = '';
    const { status, exitCode, problem } = await runAsRoot(
      { ...this.permit, plan: { ...plan, path, args }, request: { ...request, stdin: undefined } },
      this.environment,
      {
        onStart() {},
        onOutput(_stream, chunk) {
          if (printed.length < MAX_OUTPUT_CHARACTERS) printed += chunk.toString('latin1');
          return undefined;
        },
      },
      this.stop,
    );
    if (status === 'exited') return exitCode === 0 ? undefined : printed;
    if (status !== 'elevation_failed') throw new EditEnded('interrupted');
    // The validator could not be started.
    this.#complaints += problem?.message;
    throw new EditEnded('rejected');
  }

  /**
   * Whether the validator really reads this file, so that its acceptance means something. Windows
   * has no shell to find that out, so there it is assumed.
   */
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

  /**
   * Throws if a validator finds a new fault. One that rejects the new version is also run on the
   * old, since a fault that was already there must not block an edit.
   */
  async check(validators: string[][], file: string, switchTo: VersionSwitch): Promise<void> {
    for (const validator of validators) {
      const complaint = await this.#complaintOf(validator);
      if (complaint === undefined) {
        if (this.validation === 'none' && (await this.#reads(validator, file)))
          this.validation = 'passed';
        continue;
      }
      this.#complaints += complaint;
      await switchTo.before();
      const earlier = await this.#complaintOf(validator);
      if (earlier === undefined || addsFault(earlier, complaint)) throw new EditEnded('rejected');
      this.validation = 'failed_before';
      await switchTo.after();
    }
  }
}
