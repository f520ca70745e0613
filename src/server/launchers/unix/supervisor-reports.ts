import type { Plan } from '../../../core/policy/verdict.ts';
import { notElevated, type Outcome } from '../../../core/process/outcome.ts';
import { escapeForTerminal } from '../../../core/text.ts';

// Reads the reports of root/supervisor.sh, the script that runs a command as root for
// supervised.ts. A report is a line such as `@sudo39:SECRET end exited 0`, in a stream that may
// carry the command's output too.

const PREFIX = '@sudo39:';
/** The first report. It captures the secret. */
const START = /@sudo39:([0-9a-f]{32}) start\n/;
const MOST_BYTES_BEFORE_START = 64 * 1024;

/** How many bytes at the end of `bytes` could be the beginning of `marker`. */
function overlap(bytes: Buffer, marker: Buffer): number {
  for (let length = Math.min(marker.length - 1, bytes.length); length > 0; length--) {
    if (bytes.subarray(-length).equals(marker.subarray(0, length))) return length;
  }
  return 0;
}

/**
 * Separates the supervisor's reports from the stream that carries them. The first report comes
 * before the command can write anything, and sets the secret that the others must bear.
 */
export class ReportReader {
  /** All that came before the first report, which can only be the launcher's own messages. */
  launcherWords = '';
  /** How every report begins: the prefix and the secret. Unset until the first report. */
  #marker?: Buffer;
  /** Bytes that are held back, since they may be part of a report that is not complete yet. */
  #held: Buffer = Buffer.alloc(0);
  readonly #onReport: (words: string[]) => void;

  constructor(onReport: (words: string[]) => void) {
    this.#onReport = onReport;
  }

  /** Takes the next chunk, passes on each report in it, and returns the command's own bytes. */
  read(chunk: Buffer): Buffer {
    const bytes = Buffer.concat([this.#held, chunk]);
    if (this.#marker) return this.#takeReports(bytes, this.#marker);

    const start = START.exec(bytes.toString('latin1'));
    this.launcherWords = bytes.subarray(0, start?.index).toString();
    this.#held = bytes.subarray(-MOST_BYTES_BEFORE_START);
    if (!start) return Buffer.alloc(0);

    this.#marker = Buffer.from(`${PREFIX}${start[1]} `);
    return this.#takeReports(bytes.subarray(start.index), this.#marker);
  }

  #takeReports(bytes: Buffer, marker: Buffer): Buffer {
    const output: Buffer[] = [];
    let rest = bytes;
    while (true) {
      const reportStart = rest.indexOf(marker);
      const hasReport = reportStart >= 0;
      const outputEnd = hasReport ? reportStart : rest.length - overlap(rest, marker);
      output.push(rest.subarray(0, outputEnd));

      const reportEnd = hasReport ? rest.indexOf('\n', reportStart) : -1;
      if (reportEnd < 0) {
        this.#held = rest.subarray(outputEnd);
        return Buffer.concat(output);
      }
      this.#onReport(rest.toString('latin1', reportStart + marker.length, reportEnd).split(' '));
      rest = rest.subarray(reportEnd + 1);
    }
  }

  /** At the end of the stream, the bytes that were held back and turned out to be the command's. */
  flush(): Buffer {
    const isNotOutput = !this.#marker || this.#held.includes(this.#marker);
    return isNotOutput ? Buffer.alloc(0) : this.#held;
  }
}

/**
 * What else an exit code may mean, since the supervisor is a shell and reports it as a shell does.
 */
function otherMeaningOf(exitCode: number): string | undefined {
  if (exitCode > 128 && exitCode < 160) return `death by signal ${exitCode - 128}`;
  if (exitCode === 126 || exitCode === 127) return 'a file that cannot be executed';
  return undefined;
}

/**
 * The outcome in the words after a report's `end`. They are `exited CODE`, `timed_out` or `stopped`
 * with the pids that survived or `unseen`, `no_directory` or `bad_input`. Undefined for any others.
 */
export function reportedOutcome([why, ...rest]: string[], { cwd }: Plan): Outcome | undefined {
  const numbers = rest.filter(Boolean).map(Number);
  switch (why) {
    case 'exited': {
      const [exitCode = 0] = numbers;
      const otherMeaning = otherMeaningOf(exitCode);
      const note = otherMeaning && `On this route, ${otherMeaning} also shows as this code.`;
      return { status: 'exited', exitCode, note };
    }
    case 'timed_out':
    case 'stopped': {
      if (!rest.includes('unseen')) return { status: why, stillRunning: numbers };
      const note = "The supervisor needs ps and awk to find a command's processes.";
      return { status: why, isUnconfirmed: true, note };
    }
    case 'no_directory': {
      const message = `Root cannot enter ${escapeForTerminal(cwd)}.`;
      return { ...notElevated('unavailable', message, 'Give another cwd.'), isFinal: true };
    }
    case 'bad_input': {
      const message =
        'The input was changed on its way to root, or root could not copy and check it. The command did not run.';
      const hint =
        'Tell the user. Root needs room in /tmp, access to TMPDIR, and sha256sum or shasum.';
      return { ...notElevated('unavailable', message, hint), isFinal: true };
    }
    default:
      return undefined;
  }
}
