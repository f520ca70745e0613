import { accessSync, constants } from 'node:fs';
import { assignments, type Environment } from '../../../core/host/environment.ts';
import { hostVariables } from '../../../core/host/host-variables.ts';
import { systemTool } from '../../../core/host/programs.ts';
import { succeeds } from '../../../core/problem.ts';
import { NEVER_STARTED, notElevated, type Outcome } from '../../../core/process/outcome.ts';
import { mention } from '../../../core/text.ts';
import { type Launcher, promptText } from '../launcher.ts';
import { desktopEnvironment } from './desktop.ts';
import { killThrough, launchDirectly } from './direct.ts';
import { directoryProblem } from './sudo-directory.ts';
import { readSudoFailure, userOption } from './sudo-failure.ts';

export function brokenAskpass(askpass: string): Outcome | undefined {
  if (succeeds(() => accessSync(askpass, constants.X_OK))) return undefined;
  const hint = 'The user can install that helper, or correct SUDO39_ASKPASS.';
  return notElevated(
    'unavailable',
    `SUDO39_ASKPASS names ${mention(askpass)}, which is not an executable file.`,
    hint,
  );
}

/** How sudo gets a password, if at all. */
export function passwordOptions(
  askpass: string | undefined,
  prompt: string,
): { options: string[]; env?: Environment } {
  if (askpass === undefined) return { options: ['-n'] };
  // With -k the password leaves no login behind, whatever timestamp_type says. sudo expands % in a prompt.
  const options = ['-A', '-k', '-p', `${prompt.replaceAll('%', '%%')}\nPassword for %p: `];
  return { options, env: { ...desktopEnvironment(), SUDO_ASKPASS: askpass } };
}

/** What sudo gets from a login shell. Its env_keep and env_check then decide what the command gets. */
function loginVariables(): Environment {
  const proxies = Object.entries(process.env).filter(([name]) =>
    /^(https?|ftp|rsync|all|no)_proxy$/i.test(name),
  );
  // Keeps sudo's own messages English. The slash fails env_check, so the command's language stays the host's.
  return { ...hostVariables(), ...(Object.fromEntries(proxies) as Environment), LANGUAGE: 'C:/' };
}

const UNSEEN_DIRECTORY =
  'sudo does not show whether sudoers sets runcwd, which would replace the directory.';

export const sudo: Launcher = {
  name: 'sudo',
  isInstalled: () => systemTool('sudo') !== undefined,
  mayPrompt: ({ askpass }) => askpass !== undefined,
  async launch(attempt) {
    const { plan } = attempt.permit;
    const { askpass } = attempt.settings;
    const broken = askpass === undefined ? undefined : brokenAskpass(askpass);
    if (broken) return broken;
    const path = systemTool('sudo') as string;
    const { options, env } = passwordOptions(askpass, promptText(plan));
    const moved = await directoryProblem(path, plan);
    if (typeof moved === 'object') return { status: 'elevation_failed', problem: moved };
    if (attempt.stop.aborted) return NEVER_STARTED;
    const outcome = await launchDirectly(
      {
        name: 'sudo',
        words: () => [
          path,
          ...options,
          ...userOption(plan),
          ...assignments(plan.env),
          '--',
          plan.path,
          ...plan.args,
        ],
        env: { ...loginVariables(), ...env },
        prompts: askpass !== undefined,
        elevatedKill: killThrough([path, '-n', '-u', 'root', '--']),
        launcher: { relaysTerm: true, lastResort: 'SIGALRM' },
        readFailure: async (exitCode, stderr) =>
          exitCode === 1 ? readSudoFailure(path, plan, stderr, env) : undefined,
      },
      attempt,
    );
    const isChosen = plan.cwd !== '/' && plan.cwd !== attempt.policy.serverDirectory;
    return moved && isChosen && outcome.status === 'exited'
      ? { note: UNSEEN_DIRECTORY, ...outcome }
      : outcome;
  },
};
