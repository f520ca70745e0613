import { systemTool } from '../../../core/host/programs.ts';
import { quoteLauncher } from '../../../core/lines.ts';
import { throughEnv } from '../../../core/process/as-root.ts';
import {
  CANNOT_ELEVATE,
  type ElevationCode,
  notElevated,
  type Outcome,
} from '../../../core/process/outcome.ts';
import { probe } from '../../../core/process/probe.ts';
import {
  type Attempt,
  type FailurePatterns,
  failureCodeOf,
  type Launcher,
  PERSON_SAID_NO,
  probablyFailed,
} from '../launcher.ts';
import { launchDirectly } from './direct.ts';
import { launchSupervised } from './supervised.ts';

// The launcher for polkit's pkexec, which shows the desktop's password dialog. We cannot signal
// what it starts, so the command normally runs under the supervisor script of supervised.ts. With
// SUDO39_PKEXEC_DIRECT, pkexec gets the command itself, so that a polkit rule can name it.

const FAILURES: FailurePatterns = [
  [/No authentication agent found/, 'password_required'],
  [/Request dismissed/, 'dismissed'],
  [/Error executing command as another user: Not authorized/, 'host_refused'],
  [/must be setuid root|Error getting authority|Error checking for authorization/, 'unavailable'],
];

const HINTS: Partial<Record<ElevationCode, string>> = {
  password_required:
    'No polkit agent is running to ask for the password. Start the client inside a desktop session, or use sudo: install the gate (`sudo39 install`) or set SUDO39_ASKPASS.',
  dismissed: PERSON_SAID_NO,
  authentication_failed: PERSON_SAID_NO,
  host_refused:
    'polkit refused this user. An administrator can add a rule for org.freedesktop.policykit.exec.',
  unavailable: `pkexec needs D-Bus and polkitd to be running. ${CANNOT_ELEVATE}`,
};

/** pkcheck's exit codes. One from `failed` up says that polkit could not be asked. */
const POLKIT = { permitted: 0, needsPassword: 2, failed: 126 };
const FIRST_VERSION_WITH_KEEP_CWD = 121;

/** Whether this pkexec has --keep-cwd. It is found on first use. */
let keepsCwd: boolean | undefined;

/**
 * Asks polkit, without a prompt, whether this process may use pkexec. The answer is 0 for yes, 1
 * for no and 2 for "with a password". It is undefined if pkcheck is not installed.
 */
export async function polkitAnswer(): Promise<number | undefined> {
  const pkcheck = systemTool('pkcheck');
  const question = ['--action-id', 'org.freedesktop.policykit.exec', '--process', `${process.pid}`];
  return pkcheck === undefined ? undefined : (await probe(pkcheck, question)).exitCode;
}

/**
 * pkexec says "Not authorized" both for a wrong password and for a user who may not use it.
 * polkit's answer tells which it was.
 */
function refusalCode(answer: number | undefined): ElevationCode {
  return answer === POLKIT.needsPassword ? 'authentication_failed' : 'host_refused';
}

/**
 * Whether pkexec fails for any command. An impossible user makes it give up right after it has
 * checked its own rights, so this runs nothing.
 */
async function isPkexecBroken(): Promise<boolean> {
  const { stderr } = await probe(systemTool('pkexec') as string, ['--user', ':', '/nonexistent']);
  return failureCodeOf(FAILURES, stderr) !== undefined;
}

/** The outcome if this exit may be pkexec's own failure. Undefined if it was the command's. */
async function readDirectFailure(exitCode: number, stderr: string): Promise<Outcome | undefined> {
  // pkexec's own failures have these two exit codes.
  if (exitCode !== 126 && exitCode !== 127) return undefined;
  const apparentCode = failureCodeOf(FAILURES, stderr);
  if (apparentCode === undefined) return undefined;

  const answer = await polkitAnswer();
  const code = apparentCode === 'host_refused' ? refusalCode(answer) : apparentCode;
  const problem = { code, message: quoteLauncher(stderr), hint: HINTS[code] ?? '' };
  if (code === 'unavailable') {
    const isPolkitDown = (answer ?? 0) >= POLKIT.failed;
    if ((await isPkexecBroken()) || isPolkitDown) return { status: 'elevation_failed', problem };
  }
  // polkit lets this user through, so the command ran and printed the message itself.
  if (answer === POLKIT.permitted) return undefined;

  // polkit tells nobody but root about rules that name a program, so there is no proof to be had.
  return probablyFailed('pkexec', problem);
}

async function pkexecVersion(pkexecPath: string): Promise<number> {
  const { stdout } = await probe(pkexecPath, ['--version']);
  // The output reads `pkexec version 122`, or `pkexec version 0.105` before polkit 121.
  return Number(/[\d.]+/.exec(stdout)?.[0]);
}

async function launchDirect(pkexecPath: string, attempt: Attempt): Promise<Outcome> {
  const { user, env, path, args } = attempt.permit.plan;
  // Without --keep-cwd, commands start in the user's home.
  keepsCwd ??= (await pkexecVersion(pkexecPath)) >= FIRST_VERSION_WITH_KEEP_CWD;
  const options = ['--disable-internal-agent', ...(keepsCwd ? ['--keep-cwd'] : []), '--user', user];
  if (!keepsCwd && attempt.permit.request.cwd !== undefined) {
    const message =
      'This pkexec is older than polkit 121, and cannot start a command in a given directory.';
    return notElevated('unavailable', message, 'Leave cwd out, or unset SUDO39_PKEXEC_DIRECT.');
  }

  const words = () => [pkexecPath, ...options, ...throughEnv(env, [path, ...args])];
  const outcome = await launchDirectly(
    { name: 'pkexec', words, prompts: true, readFailure: readDirectFailure },
    attempt,
  );
  if (outcome.stillRunning?.length)
    return { ...outcome, note: 'With SUDO39_PKEXEC_DIRECT a stop cannot reach the command.' };
  const note = keepsCwd
    ? undefined
    : "This pkexec starts every command in the user's home directory.";
  return { ...outcome, note };
}

async function launchWithSupervisor(pkexecPath: string, attempt: Attempt): Promise<Outcome> {
  const bash = systemTool('bash');
  if (!bash)
    return notElevated(
      'unavailable',
      "pkexec's supervisor needs bash.",
      'Install it, or set SUDO39_PKEXEC_DIRECT=1.',
    );
  return launchSupervised(
    {
      name: 'pkexec',
      command: (shellArguments) => ({
        words: [pkexecPath, '--disable-internal-agent', bash, ...shellArguments],
        stdin: attempt.permit.request.stdin,
        stream: attempt.permit.request.stream,
      }),
      // The supervisor reported nothing, so the command did not start, whatever stderr says.
      async readFailure(stderr) {
        const apparentCode = failureCodeOf(FAILURES, stderr) ?? 'unavailable';
        const code =
          apparentCode === 'host_refused' ? refusalCode(await polkitAnswer()) : apparentCode;
        const directModeHint =
          code === 'dismissed'
            ? ''
            : ' For a polkit rule that names the program itself, set SUDO39_PKEXEC_DIRECT=1.';
        return notElevated(
          code,
          quoteLauncher(stderr) || 'pkexec ended without a word.',
          HINTS[code] + directModeHint,
        );
      },
    },
    attempt,
  );
}

export const pkexec: Launcher = {
  name: 'pkexec',
  isInstalled: () => systemTool('pkexec') !== undefined,
  mayPrompt: () => true,
  launch(attempt) {
    const path = systemTool('pkexec') as string;
    return attempt.settings.pkexecDirect
      ? launchDirect(path, attempt)
      : launchWithSupervisor(path, attempt);
  },
};
