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

// The launcher for sudo and sudo-rs, where sudo39's gate is not used. sudo gets the command itself,
// and asks for a password only through the helper that SUDO39_ASKPASS names.

/** The failure to report if the askpass helper cannot be run. Undefined if it can. */
export function askpassFailure(askpass: string): Outcome | undefined {
  if (succeeds(() => accessSync(askpass, constants.X_OK))) return undefined;
  const hint = 'The user can install that helper, or correct SUDO39_ASKPASS.';
  return notElevated(
    'unavailable',
    `SUDO39_ASKPASS names ${mention(askpass)}, which is not an executable file.`,
    hint,
  );
}

/** The options and variables that make sudo ask through the helper or, without one, never ask. */
export function passwordOptions(
  askpass: string | undefined,
  prompt: string,
): { options: string[]; env?: Environment } {
  if (askpass === undefined) return { options: ['-n'] };
  // With -k the password leaves no cached login, whatever timestamp_type says. sudo expands % in a
  // prompt.
  const options = ['-A', '-k', '-p', `${prompt.replaceAll('%', '%%')}\nPassword for %p: `];
  return { options, env: { ...desktopEnvironment(), SUDO_ASKPASS: askpass } };
}

/**
 * The variables that sudo would get from a login shell. Its env_keep and env_check settings then
 * decide which of them the command gets.
 */
function loginVariables(): Environment {
  const proxies = Object.entries(process.env).filter(([name]) =>
    /^(https?|ftp|rsync|all|no)_proxy$/i.test(name),
  );
  // LANGUAGE keeps sudo's own messages in English. sudo's env_check drops a value with a slash, so
  // the command still gets the host's language.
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
    const broken = askpass === undefined ? undefined : askpassFailure(askpass);
    if (broken) return broken;

    const path = systemTool('sudo') as string;
    const { options, env } = passwordOptions(askpass, promptText(plan));
    // sudoers may move the command to another directory. This is a problem, 'unknown' or undefined.
    const relocation = await directoryProblem(path, plan);
    if (typeof relocation === 'object') return { status: 'elevation_failed', problem: relocation };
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
        // sudo takes SIGALRM to mean that the command's time is up, and kills it.
        launcher: { relaysTerm: true, lastResort: 'SIGALRM' },
        readFailure: async (exitCode, stderr) =>
          exitCode === 1 ? readSudoFailure(path, plan, stderr, env) : undefined,
      },
      attempt,
    );

    // If a directory was chosen for the command, say that we could not confirm it.
    const hasChosenCwd = plan.cwd !== '/' && plan.cwd !== attempt.policy.serverDirectory;
    const needsNote = relocation === 'unknown' && hasChosenCwd && outcome.status === 'exited';
    return needsNote ? { note: UNSEEN_DIRECTORY, ...outcome } : outcome;
  },
};
