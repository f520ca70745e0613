import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { sha256 } from '../../../core/hash.ts';
import { childEnvironment } from '../../../core/host/environment.ts';
import { withoutComments } from '../../../core/lines.ts';
import type { Plan } from '../../../core/policy/verdict.ts';
import { orUndefined } from '../../../core/problem.ts';
import { cannotStart, commandAsUser, throughEnv } from '../../../core/process/as-root.ts';
import { type Child, type Command, startChild } from '../../../core/process/child.ts';
import {
  lost,
  NEVER_STARTED,
  notElevated,
  type Outcome,
  type StreamName,
} from '../../../core/process/outcome.ts';
import { deferred, within } from '../../../core/process/waiting.ts';
import { escapeForTerminal } from '../../../core/text.ts';
import supervisor from '../../../root/supervisor.sh';
import { type EndCause, firstEndCause } from '../end-cause.ts';
import { type Attempt, promptTimedOut } from '../launcher.ts';
import { ReportReader, reportedOutcome } from './supervisor-reports.ts';

// Runs a command under root/supervisor.sh, for pkexec and osascript. The server cannot signal what
// those start, so the script enforces the time limit as root. It also watches the lease, a
// temporary directory of ours: removing that stops the command, or keeps it from starting. The
// entry point is `launchSupervised`, at the end.

/** What differs between the launchers that start the supervisor. */
export interface SupervisedRoute {
  name: string;
  /** Set for a launcher that passes no streams, and delivers all output when it ends. */
  buffered?: {
    /** How much of the beginning, and of the end, of each stream the supervisor keeps. */
    keptBytesAtEachEnd: number;
    /** Whether the supervisor runs. Its own report of the start arrives only at the end. */
    isRunning(lease: string): Promise<boolean>;
  };
  /** The launcher's command line and input, given the arguments for bash. It may throw. */
  command(shellArguments: string[]): Pick<Command, 'words' | 'stdin' | 'stream'>;
  /** The outcome when the launcher ended, and the supervisor had reported nothing. */
  readFailure(stderr: string): Outcome | Promise<Outcome>;
}

const SCRIPT = withoutComments(supervisor);
/** How long the supervisor may take to stop a command and report. */
const SUPERVISOR_STOP_SECS = 8;
/**
 * After the lease is removed, how long to wait for the report of a supervisor that has just
 * started.
 */
const LATE_REPORT_MS = 400;
const SALT_BYTES = 32;
const START_POLL_MS = 200;
const KEPT_STDERR_LENGTH = 4096;

/**
 * Escapes a word for printf's %b. Backslashes, single quotes and all bytes but printable ASCII
 * become `\xNN`, so that no layer on the way to root has reason to change it.
 */
function escapeForPrintf(word: string): string {
  const escapeByte = (byte: string) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
  return Buffer.from(word)
    .toString('latin1')
    .replace(/[^ -~]|[\\']/g, escapeByte);
}

/**
 * Writes the command's input into the lease, and returns `BYTES:DIGEST`, by which the supervisor
 * checks it. Anyone can read a command line, and the input may be a password, so the digest is
 * salted.
 */
function writeInput(lease: string, stdin: Buffer): string {
  const salted = Buffer.concat([randomBytes(SALT_BYTES), stdin]);
  writeFileSync(join(lease, 'stdin'), salted, { mode: 0o600, flag: 'wx' });
  return `${salted.length}:${sha256(salted)}`;
}

/**
 * The arguments that make bash run the supervisor. `keptBytes` is 0 where output passes straight
 * through, and `input` comes from `writeInput`.
 */
export function shellArguments(
  plan: Plan,
  keptBytes: number,
  lease: string,
  promptSecs: number,
  input = 'none',
): string[] {
  const command =
    plan.user === 'root' ? throughEnv(plan.env, [plan.path, ...plan.args]) : commandAsUser(plan);
  // The supervisor starts nothing after this time, in case the prompt is answered too late.
  const expiry = Math.ceil(Date.now() / 1000) + promptSecs;
  const words = [
    `${plan.timeoutSecs}`,
    lease,
    `${process.pid}`,
    `${expiry}`,
    input,
    plan.cwd,
    ...command,
  ];
  return [
    '--norc',
    '-p',
    '-c',
    SCRIPT,
    'sudo39',
    `${keptBytes}`,
    // Only osascript buffers, and only there do the words pass through AppleScript and a shell.
    ...(keptBytes > 0 ? words.map(escapeForPrintf) : words),
  ];
}

/**
 * Passes on a stream that the supervisor has buffered. Its report has the stream's size, and its
 * head and tail in base64. Those overlap if the stream was short, and leave a gap if it was long.
 */
function deliverBuffered(attempt: Attempt, stream: StreamName, report: string[]): void {
  const [size = '', encodedHead = '', encodedTail = ''] = report;
  const head = Buffer.from(encodedHead, 'base64');
  const tail = Buffer.from(encodedTail, 'base64');
  const gap = Number(size) - head.length - tail.length;
  const overlap = Math.max(0, -gap);

  attempt.onOutput(stream, head);
  if (gap > 0) attempt.onGap(stream, gap);
  attempt.onOutput(stream, tail.subarray(overlap));
}

/**
 * Sorts the launcher's output into the supervisor's reports, the command's output and its own
 * errors.
 */
class SupervisorOutput {
  readonly started = deferred();
  hasStarted = false;
  /** The words of the supervisor's `end` report, once it has come. */
  endReport: string[] = [];
  readonly #attempt: Attempt;
  readonly #isBuffered: boolean;
  readonly #reports = new ReportReader((words) => this.#onReport(words));
  #bufferedStderr = '';

  constructor(attempt: Attempt, isBuffered: boolean) {
    this.#attempt = attempt;
    this.#isBuffered = isBuffered;
  }

  markStarted(): void {
    this.hasStarted = true;
    this.started.resolve();
  }

  #onReport([kind, ...words]: string[]): void {
    if (kind === 'start') this.markStarted();
    else if (kind === 'end') this.endReport = words;
    else deliverBuffered(this.#attempt, kind as StreamName, words);
  }

  /** Reports come on stdout from a launcher that buffers, and otherwise within stderr. */
  take(stream: StreamName, chunk: Buffer): Promise<void> | undefined {
    if (!this.#isBuffered) {
      const commandOutput = stream === 'stderr' ? this.#reports.read(chunk) : chunk;
      return this.#attempt.onOutput(stream, commandOutput);
    }
    if (stream === 'stdout') this.#reports.read(chunk);
    else this.#bufferedStderr = (this.#bufferedStderr + chunk).slice(-KEPT_STDERR_LENGTH);
    return undefined;
  }

  flush(): void {
    if (!this.#isBuffered) this.#attempt.onOutput('stderr', this.#reports.flush());
  }

  get launcherErrors(): string {
    return this.#isBuffered ? this.#bufferedStderr : this.#reports.launcherWords;
  }
}

/** The launcher's process, which starts the supervisor as root. It may throw. */
function startLauncher(
  route: SupervisedRoute,
  { permit, settings }: Attempt,
  lease: string,
  output: SupervisorOutput,
): Promise<Child> {
  const { stdin } = permit.request;
  const input = route.buffered && stdin ? writeInput(lease, stdin) : undefined;
  const keptBytes = route.buffered?.keptBytesAtEachEnd ?? 0;
  const words = shellArguments(permit.plan, keptBytes, lease, settings.promptTimeoutSecs, input);
  const command = { ...route.command(words), cwd: '/', env: childEnvironment() };
  return startChild(command, (stream, chunk) => output.take(stream, chunk));
}

/**
 * Removes the lease, and waits for the supervisor to stop. A launcher still at its prompt is
 * killed.
 */
async function endLease(
  { buffered }: SupervisedRoute,
  lease: string,
  child: Child,
  output: SupervisorOutput,
): Promise<void> {
  rmSync(lease, { recursive: true, force: true });
  if (!(await within(child.exited, LATE_REPORT_MS))) {
    if (await buffered?.isRunning(lease)) output.hasStarted = true;
    if (output.hasStarted) await within(child.exited, SUPERVISOR_STOP_SECS * 1000);
    else orUndefined(() => process.kill(child.pid));
  }
  await child.finish();
  output.flush();
}

async function supervise(
  route: SupervisedRoute,
  attempt: Attempt,
  lease: string,
): Promise<Outcome> {
  const { name, buffered } = route;
  const { permit, settings, stop } = attempt;
  const output = new SupervisorOutput(attempt, buffered !== undefined);
  let child: Child;
  try {
    child = await startLauncher(route, attempt, lease, output);
  } catch (error) {
    return cannotStart(error, permit.plan);
  }
  void output.started.promise.then(attempt.onStart).then(child.sendStdin);

  let endCause: EndCause | undefined;
  async function pollForStart(): Promise<void> {
    while (!endCause && !output.hasStarted) {
      await sleep(START_POLL_MS);
      if (await buffered?.isRunning(lease)) output.markStarted();
    }
  }
  if (buffered) {
    // Here stdin is for the launcher itself. The command's input is in the lease.
    child.sendStdin();
    void pollForStart();
  }

  endCause = await firstEndCause({
    ended: child.exited,
    stop,
    // The supervisor enforces the time limit. Ours is for a supervisor that fails to.
    timeoutSecs: permit.plan.timeoutSecs + SUPERVISOR_STOP_SECS,
    prompt: { secs: settings.promptTimeoutSecs, started: output.started.promise },
  });
  await endLease(route, lease, child, output);

  const reported = reportedOutcome(output.endReport, permit.plan);
  if (reported) return reported;

  // `late` means that the supervisor found the lease gone or expired, and ran nothing.
  if (output.hasStarted && output.endReport[0] !== 'late') {
    const message = `The supervisor that ${name} started gave no result.`;
    return lost({ code: 'no_result', message, hint: 'It may still be running.' });
  }
  if (endCause === 'stopped') return NEVER_STARTED;
  // Either our wait for the prompt ran out, or it was answered so late that the supervisor said
  // `late`.
  if (endCause !== 'ended' || output.hasStarted) return promptTimedOut(name, settings);

  const { exitCode } = await child.exited;
  return { ...(await route.readFailure(output.launcherErrors)), launcherStatus: exitCode };
}

/** Runs the command under the supervisor, with a new lease. Root never writes to the lease. */
export async function launchSupervised(route: SupervisedRoute, attempt: Attempt): Promise<Outcome> {
  let lease: string;
  try {
    lease = mkdtempSync(join(tmpdir(), 'sudo39-lease-'));
  } catch {
    return notElevated(
      'unavailable',
      `${route.name} needs a temporary directory, and none can be made in ${escapeForTerminal(tmpdir())}.`,
      'The user can set TMPDIR.',
    );
  }
  try {
    return await supervise(route, attempt, lease);
  } finally {
    rmSync(lease, { recursive: true, force: true });
  }
}
