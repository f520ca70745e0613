import { win32 } from 'node:path';
import { systemTool } from '../../../core/host/programs.ts';
import { quoteLauncher } from '../../../core/lines.ts';
import { notElevated } from '../../../core/process/outcome.ts';
import { programFiles } from '../../../core/windows/paths.ts';
import { PERSON_SAID_NO } from '../launcher.ts';
import { windowsLauncher } from './windows-runner.ts';

// The launchers for the two sudo programs of Windows: gsudo, and Microsoft's sudo.exe. Each only
// starts our runner with elevated rights, and windows-runner.ts does the rest.

export const gsudo = windowsLauncher({
  name: 'gsudo',
  find: () =>
    systemTool(win32.join(programFiles, 'gsudo', 'Current', 'gsudo.exe')) ?? systemTool('gsudo'),
  // Without -d, gsudo would hand the command to whichever shell it finds among its ancestors.
  command: (launcher, node, runnerArguments) => ({
    words: [launcher, '-d', node, ...runnerArguments],
  }),
  readFailure(exitCode, output) {
    const message = quoteLauncher(output) || `gsudo ended with status ${exitCode}.`;
    // gsudo exits with 999 for every failure, so only its message shows a declined prompt.
    if (/cancel/i.test(output)) return notElevated('dismissed', message, PERSON_SAID_NO);
    const hint = 'If the user declined the prompt, ask them first. Otherwise try mode windows_uac.';
    return { ...notElevated('unavailable', message, hint), mayBeRefusal: true };
  },
});

// The exit codes of Microsoft's sudo, which are HRESULTs.
const CANCELLED = 0x800704c7;
const DISABLED = 0x80070005;
const DISABLED_BY_POLICY = 0x800704ec;
const USER_NOT_ALLOWED = 0x800710e0;

export const windowsSudo = windowsLauncher({
  name: 'windows_sudo',
  find: () => systemTool('sudo'),
  // The runner needs no streams, so it works whether sudo is set to a new window or inline.
  command: (launcher, node, runnerArguments) => ({ words: [launcher, node, ...runnerArguments] }),
  readFailure(exitCode, output) {
    const message = quoteLauncher(output) || `sudo.exe ended with status ${exitCode}.`;
    if (exitCode === CANCELLED) return notElevated('dismissed', message, PERSON_SAID_NO);
    if (exitCode === DISABLED_BY_POLICY || exitCode === USER_NOT_ALLOWED)
      return notElevated('host_refused', message, 'Use mode windows_uac.');
    const hint =
      exitCode === DISABLED
        ? 'The user can turn sudo on in Settings, under System. Or use mode windows_uac.'
        : 'Use mode windows_uac.';
    return notElevated('unavailable', message, hint);
  },
});
