import { currentUserName } from '../../core/host/accounts.ts';
import { systemTool } from '../../core/host/programs.ts';
import { quoteLauncher } from '../../core/lines.ts';
import type { Mode } from '../../core/policy/modes.ts';
import { probe } from '../../core/process/probe.ts';
import { explainSudoFailure } from '../../core/sudo/wordings.ts';
import { clip, escapeForTerminal } from '../../core/text.ts';
import { isElevated, system } from '../../server/launchers/choose.ts';
import { desktopEnvironment, missingDesktopHint } from '../../server/launchers/unix/desktop.ts';
import { doasVerdict } from '../../server/launchers/unix/doas.ts';
import { polkitAnswer } from '../../server/launchers/unix/pkexec.ts';
import { askpassFailure } from '../../server/launchers/unix/sudo.ts';
import { windowsSudoSwitchedOffBy } from '../../server/launchers/windows/system.ts';
import { ownCommand } from '../../server/own-command.ts';
import type { Settings } from '../../server/settings/settings.ts';
import { passwordlessBesidesGate } from './other-routes.ts';

// Finds out for `sudo39 doctor` whether each launcher (sudo, doas, pkexec and so on) could elevate
// a command here. No check in this file can prompt a person or run a command as root.

export interface LauncherState {
  mode: Mode;
  /**
   * `ready` needs no password, and `prompts` asks for one. `partly` works for some commands only.
   * `not_allowed` is left out by SUDO39_ALLOWED_MODES.
   */
  state: 'ready' | 'prompts' | 'partly' | 'unusable' | 'missing' | 'not_allowed';
  detail: string;
  fix?: string;
}

type Finding = Omit<LauncherState, 'mode'>;

const PKCHECK_EXIT = { permitted: 0, refused: 1, needsPassword: 2 };

/** The command that installs the gate, for use in advice. */
export const installGateCommand = () => `${ownCommand()} install --policy FILE`;

async function sudoState({ askpass }: Settings): Promise<Finding> {
  const { succeeded, stdout, stderr } = await probe(systemTool('sudo') as string, ['-n', '-ll']);
  const obstacle = succeeded ? undefined : explainSudoFailure(stderr)?.hint;
  if (obstacle) return { state: 'unusable', detail: quoteLauncher(stderr), fix: obstacle };

  const commands = passwordlessBesidesGate(stdout, currentUserName());
  const broken = askpass === undefined ? undefined : askpassFailure(askpass)?.problem;
  if (broken) return { state: 'unusable', detail: broken.message, fix: broken.hint };

  if (commands.includes('ALL') || isElevated())
    return { state: 'ready', detail: 'runs anything with no password' };
  if (askpass !== undefined) {
    return {
      state: 'prompts',
      detail: `asks for the password through ${escapeForTerminal(askpass)}`,
      fix: missingDesktopHint(desktopEnvironment()).trim() || undefined,
    };
  }
  if (commands.length > 0)
    return {
      state: 'partly',
      detail: `runs only these with no password: ${clip(escapeForTerminal(commands.join(', ')), 200)}`,
    };
  const fix = `${installGateCommand()}, or set SUDO39_ASKPASS to a helper such as /usr/bin/ssh-askpass`;
  return { state: 'unusable', detail: 'needs a password, and nothing here can ask for it', fix };
}

async function doasState(): Promise<Finding> {
  // Only a rule that covers every command can match a program that does not exist.
  const verdict = await doasVerdict({
    path: '/nonexistent/sudo39-probe',
    args: [],
    user: 'root',
    env: {},
  });
  if (verdict === 'permit') return { state: 'ready', detail: 'runs anything with no password' };
  const fix = `add \`permit nopass ${currentUserName()} as root cmd /full/path\` to /etc/doas.conf for each program`;
  return {
    state: 'unusable',
    detail:
      'has no rule that covers every command with no password; rules for single programs still work',
    fix,
  };
}

async function pkexecState(): Promise<Finding> {
  const answer = await polkitAnswer();
  if (answer === PKCHECK_EXIT.permitted)
    return { state: 'ready', detail: 'polkit permits it with no password' };
  if (answer === PKCHECK_EXIT.refused)
    return { state: 'unusable', detail: 'polkit refuses this user' };
  if (answer !== PKCHECK_EXIT.needsPassword)
    return {
      state: 'unusable',
      detail: 'polkit does not answer',
      fix: 'sudo systemctl start dbus polkit',
    };
  if (!missingDesktopHint(desktopEnvironment()))
    return { state: 'prompts', detail: "asks through the desktop's polkit agent" };
  return {
    state: 'unusable',
    detail: 'needs a password, and no desktop was found to ask on',
    fix: 'start the client inside a desktop session',
  };
}

/** Undefined if Windows's sudo is switched on. */
function windowsSudoState(): Finding | undefined {
  const cause = windowsSudoSwitchedOffBy();
  if (!cause) return undefined;
  if (cause === 'policy')
    return {
      state: 'unusable',
      detail: 'is switched off by group policy',
      fix: 'use mode windows_uac',
    };
  return {
    state: 'unusable',
    detail: 'is switched off',
    fix: 'turn sudo on in Settings, under System, or use mode windows_uac',
  };
}

type Inspection = (settings: Settings) => Promise<Finding> | Finding | undefined;

/** A launcher with no inspection, or whose inspection finds nothing, is taken to prompt. */
const INSPECTIONS: Partial<Record<Mode, Inspection>> = {
  windows_sudo: windowsSudoState,
  sudo: sudoState,
  doas: doasState,
  pkexec: pkexecState,
};

async function launcherState(mode: Mode, settings: Settings): Promise<LauncherState> {
  if (!system.launchers[mode]?.isInstalled())
    return { mode, state: 'missing', detail: 'is not installed' };
  if (!settings.allowedModes.includes(mode))
    return { mode, state: 'not_allowed', detail: 'is left out by SUDO39_ALLOWED_MODES' };

  const finding = await INSPECTIONS[mode]?.(settings);
  if (finding) return { mode, ...finding };
  return {
    mode,
    state: 'prompts',
    detail: `shows the system's prompt; \`doctor --live --mode ${mode}\` tries it`,
  };
}

/** The state of each launcher of this operating system, in the order in which `auto` tries them. */
export function launcherStates(settings: Settings): Promise<LauncherState[]> {
  const modes = Object.keys(system.launchers) as Mode[];
  return Promise.all(modes.map((mode) => launcherState(mode, settings)));
}
