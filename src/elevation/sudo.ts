import { accessSync, constants } from 'node:fs';
import { assignments, type Environment } from '../host/environment.ts';
import { systemTool } from '../host/programs.ts';
import { succeeds } from '../problem.ts';
import { notElevated, type Outcome } from '../run/outcome.ts';
import { mention } from '../text.ts';
import { desktopEnvironment } from './desktop.ts';
import { killThrough, launchDirectly } from './direct.ts';
import { type Launcher, promptText } from './launcher.ts';
import { readSudoFailure, userOption } from './sudo-failure.ts';

export function brokenAskpass(askpass: string): Outcome | undefined {
  if (succeeds(() => accessSync(askpass, constants.X_OK))) return undefined;
  const hint = 'The user can install that helper, or correct SUDO39_ASKPASS.';
  return notElevated('unavailable', `SUDO39_ASKPASS names ${mention(askpass)}, which is not an executable file.`, hint);
}

/** How sudo gets a password, if at all. */
export function passwordOptions(askpass: string | undefined, prompt: string): { options: string[]; env?: Environment } {
  if (askpass === undefined) return { options: ['-n'] };
  // sudo expands % in a prompt.
  const options = ['-A', '-p', `${prompt.replaceAll('%', '%%')}\nPassword for %p: `];
  return { options, env: { ...desktopEnvironment(), SUDO_ASKPASS: askpass } };
}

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
    return launchDirectly(
      {
        name: 'sudo',
        words: () => [path, ...options, ...userOption(plan), ...assignments(plan.env), '--', plan.path, ...plan.args],
        env,
        prompts: askpass !== undefined,
        elevatedKill: killThrough([path, '-n', '--']),
        launcher: { relaysTerm: true, lastResort: 'SIGALRM' },
        readFailure: async (exitCode, stderr) =>
          exitCode === 1 ? readSudoFailure(path, plan, stderr, env) : undefined,
      },
      attempt,
    );
  },
};
