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
  failureCodeOf,
  type Launcher,
  PERSON_SAID_NO,
  probablyFailed,
  type FailurePatterns,
} from '../launcher.ts';
import { launchDirectly } from './direct.ts';
import { launchSupervised } from './supervised.ts';

const WORDINGS: FailurePatterns = [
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

let keepsCwd: boolean | undefined;

/** Asks polkit, without a prompt, whether this process may use pkexec: 0 yes, 1 no, 2 with a password. */
export async function polkitAnswer(): Promise<number | undefined> {
  const pkcheck = systemTool('pkcheck');
  const question = ['--action-id', 'org.freedesktop.policykit.exec', '--process', `${process.pid}`];
  return pkcheck === undefined ? undefined : (await probe(pkcheck, question)).exitCode;
}

/** pkexec has the same words for both, but polkit knows whether a password would have done. */
function refusalCode(answer: number | undefined): ElevationCode {
  return answer === 2 ? 'authentication_failed' : 'host_refused';
}

async function readDirectFailure(exitCode: number, stderr: string): Promise<Outcome | undefined> {
  const worded = exitCode === 126 || exitCode === 127 ? failureCodeOf(WORDINGS, stderr) : undefined;
  if (worded === undefined) return undefined;
  const answer = await polkitAnswer();
  const code = worded === 'host_refused' ? refusalCode(answer) : worded;
  const problem = { code, message: quoteLauncher(stderr), hint: HINTS[code] ?? '' };
  if (code === 'unavailable') {
    // An impossible user makes pkexec give up right after it has checked its own rights.
    const { stderr: again } = await probe(systemTool('pkexec') as string, [
      '--user',
      ':',
      '/nonexistent',
    ]);
    if ((answer ?? 0) >= 126 || failureCodeOf(WORDINGS, again))
      return { status: 'elevation_failed', problem };
  }
  if (answer === 0) return undefined;
  // polkit tells nobody but root about rules that name a program, so there is no proof to be had.
  return probablyFailed('pkexec', problem);
}

async function launchDirect(pkexecPath: string, attempt: Attempt): Promise<Outcome> {
  const { user, env, path, args } = attempt.permit.plan;
  // Before polkit 121 the option is unknown, and commands start in the user's home.
  keepsCwd ??= Number(/[\d.]+/.exec((await probe(pkexecPath, ['--version'])).stdout)) >= 121;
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
  const note = keepsCwd
    ? undefined
    : "This pkexec starts every command in the user's home directory.";
  return {
    ...outcome,
    note: outcome.stillRunning?.length
      ? 'With SUDO39_PKEXEC_DIRECT a stop cannot reach the command.'
      : note,
  };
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
      // No report means no start, whatever the words are.
      async readFailure(stderr) {
        const worded = failureCodeOf(WORDINGS, stderr) ?? 'unavailable';
        const code = worded === 'host_refused' ? refusalCode(await polkitAnswer()) : worded;
        const wayBack =
          code === 'dismissed'
            ? ''
            : ' For a polkit rule that names the program itself, set SUDO39_PKEXEC_DIRECT=1.';
        return notElevated(
          code,
          quoteLauncher(stderr) || 'pkexec ended without a word.',
          HINTS[code] + wayBack,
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
  launch: (attempt) =>
    (attempt.settings.pkexecDirect ? launchDirect : launchWithSupervisor)(
      systemTool('pkexec') as string,
      attempt,
    ),
};
