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
import { cannotStart, throughEnv, wordsAsUser } from '../../../core/process/as-root.ts';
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
import { ReportReader } from './supervisor-reports.ts';

/** A launcher whose commands the server cannot signal, so that a supervisor stops them as root. */
export interface SupervisedRoute {
  name: string;
  /** For a launcher that passes no streams. */
  buffered?: {
    keptBytesAtEachEnd: number;
    /** Stands in for the report of the start, which such a launcher delivers only at the end. */
    isRunning(lease: string): Promise<boolean>;
  };
  /** The launcher's words and input, given what follows the shell's path. May throw. */
  command(shellArguments: string[]): Pick<Command, 'words' | 'stdin' | 'stream'>;
  /** For a launcher that ended without a report from the supervisor. */
  readFailure(stderr: string): Outcome | Promise<Outcome>;
}

const SCRIPT = withoutComments(supervisor);
const SUPERVISOR_STOP_SECS = 8;
const LATE_REPORT_MS = 400;
const SALT_BYTES = 32;

/** Plain ASCII for printf's %b, which no layer on the way has reason to change. */
function escapeForPrintf(word: string): string {
  const escapeByte = (byte: string) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
  return Buffer.from(word)
    .toString('latin1')
    .replace(/[^ -~]|[\\']/g, escapeByte);
}

/**
 * Puts the input in the lease, and returns the word by which root knows it. Anyone can read a command line,
 * so the digest is salted: the input may be a password.
 */
function leaveInput(lease: string, stdin: Buffer): string {
  const salted = Buffer.concat([randomBytes(SALT_BYTES), stdin]);
  writeFileSync(join(lease, 'stdin'), salted, { mode: 0o600, flag: 'wx' });
  return `${salted.length}:${sha256(salted)}`;
}

export function shellArguments(
  plan: Plan,
  keep: number,
  lease: string,
  promptSecs: number,
  input = 'none',
): string[] {
  const command =
    plan.user === 'root' ? throughEnv(plan.env, [plan.path, ...plan.args]) : wordsAsUser(plan);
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
    `${keep}`,
    ...(keep > 0 ? words.map(escapeForPrintf) : words),
  ];
}

function deliverEnds(
  attempt: Attempt,
  stream: StreamName,
  [size = '', head = '', tail = '']: string[],
): void {
  const [first, last] = [Buffer.from(head, 'base64'), Buffer.from(tail, 'base64')];
  const between = Number(size) - first.length - last.length;
  attempt.onOutput(stream, first);
  if (between > 0) attempt.onGap(stream, between);
  attempt.onOutput(stream, last.subarray(Math.max(0, -between)));
}

function reportedOutcome([why, ...rest]: string[], { cwd }: Plan): Outcome | undefined {
  const numbers = rest.filter(Boolean).map(Number);
  if (why === 'timed_out' || why === 'stopped') {
    if (!rest.includes('unseen')) return { status: why, stillRunning: numbers };
    return {
      status: why,
      isUnconfirmed: true,
      note: "The supervisor needs ps and awk to find a command's processes.",
    };
  }
  if (why === 'no_directory')
    return {
      ...notElevated(
        'unavailable',
        `Root cannot enter ${escapeForTerminal(cwd)}.`,
        'Give another cwd.',
      ),
      isFinal: true,
    };
  if (why === 'bad_input') {
    const message =
      'The input was changed on its way to root, or root could not copy and check it. The command did not run.';
    const hint =
      'Tell the user. Root needs room in /tmp, access to TMPDIR, and sha256sum or shasum.';
    return { ...notElevated('unavailable', message, hint), isFinal: true };
  }
  if (why !== 'exited') return undefined;
  const [exitCode = 0] = numbers;
  const isSignal = exitCode > 128 && exitCode < 160;
  const alsoMeans = isSignal
    ? `death by signal ${exitCode - 128}`
    : [126, 127].includes(exitCode)
      ? 'a file that cannot be executed'
      : undefined;
  return {
    status: 'exited',
    exitCode,
    note: alsoMeans && `On this route, ${alsoMeans} also shows as this code.`,
  };
}

async function supervise(
  route: SupervisedRoute,
  attempt: Attempt,
  lease: string,
): Promise<Outcome> {
  const { name, buffered } = route;
  const { permit, settings, stop } = attempt;
  const started = deferred();
  let hasStarted = false;
  let lastReport: string[] = [];
  let stderr = '';
  const onStart = () => {
    hasStarted = true;
    started.resolve();
  };
  const reports = new ReportReader(([kind, ...words]) => {
    if (kind === 'start') onStart();
    else if (kind === 'end') lastReport = words;
    else deliverEnds(attempt, kind as StreamName, words);
  });
  function onOutput(stream: StreamName, chunk: Buffer): Promise<void> | undefined {
    if (!buffered)
      return attempt.onOutput(stream, stream === 'stderr' ? reports.read(chunk) : chunk);
    if (stream === 'stdout') reports.read(chunk);
    else stderr = (stderr + chunk).slice(-4096);
    return undefined;
  }

  let child: Child;
  try {
    const { stdin } = permit.request;
    const input = buffered && stdin && leaveInput(lease, stdin);
    const keep = buffered?.keptBytesAtEachEnd ?? 0;
    const words = shellArguments(permit.plan, keep, lease, settings.promptTimeoutSecs, input);
    child = await startChild(
      { ...route.command(words), cwd: '/', env: childEnvironment() },
      onOutput,
    );
  } catch (error) {
    return cannotStart(error, permit.plan);
  }
  void started.promise.then(attempt.onStart).then(child.sendStdin);
  let endCause: EndCause | undefined;
  if (buffered) {
    child.sendStdin();
    void (async () => {
      while (!endCause && !hasStarted)
        if (await sleep(200).then(() => buffered.isRunning(lease))) onStart();
    })();
  }

  // The supervisor owns the timer. This one is for a supervisor that fails to.
  const timeoutSecs = permit.plan.timeoutSecs + SUPERVISOR_STOP_SECS;
  endCause = await firstEndCause({
    ended: child.exited,
    stop,
    timeoutSecs,
    prompt: { secs: settings.promptTimeoutSecs, started: started.promise },
  });
  rmSync(lease, { recursive: true, force: true });
  if (!(await within(child.exited, LATE_REPORT_MS))) {
    if (await buffered?.isRunning(lease)) hasStarted = true;
    if (hasStarted) await within(child.exited, SUPERVISOR_STOP_SECS * 1000);
    else orUndefined(() => process.kill(child.pid));
  }
  await child.finish();
  if (!buffered) attempt.onOutput('stderr', reports.flush());

  const reported = reportedOutcome(lastReport, permit.plan);
  if (reported) return reported;
  if (hasStarted && lastReport[0] !== 'late') {
    const message = `The supervisor that ${name} started gave no result.`;
    return lost({ code: 'no_result', message, hint: 'It may still be running.' });
  }
  if (endCause === 'stopped') return NEVER_STARTED;
  if (endCause !== 'ended' || hasStarted) return promptTimedOut(name, settings);
  const exit = await child.exited;
  return {
    ...(await route.readFailure(buffered ? stderr : reports.launcherWords)),
    launcherStatus: exit.exitCode,
  };
}

/** The lease is a directory that root never writes to. Taking it away stops the command, or keeps it from starting. */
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
