import { systemTool } from '../../../core/host/programs.ts';
import { quoteLauncher } from '../../../core/lines.ts';
import { notElevated } from '../../../core/process/outcome.ts';
import { IN_THE_TASKBAR, PERSON_SAID_NO } from '../launcher.ts';
import { windowsCommandLine } from './system.ts';
import { windowsLauncher } from './windows-runner.ts';

const [CANCELLED, BLOCKED_BY_POLICY, CONSTRAINED_LANGUAGE] = [1223, 1260, 39];

// A constant, with its data in two variables. Start-Process would drop the number that tells a declined prompt.
// It holds no double quote, which powershell.exe would take off on the way in.
export const POWERSHELL_LAUNCHER = [
  "$ErrorActionPreference = 'Stop';",
  `if ($ExecutionContext.SessionState.LanguageMode -ne 'FullLanguage') { exit ${CONSTRAINED_LANGUAGE} };`,
  'try {',
  '$start = New-Object System.Diagnostics.ProcessStartInfo;',
  '$start.FileName = $env:SUDO39_NODE;',
  '$start.Arguments = $env:SUDO39_RUNNER;',
  '$start.UseShellExecute = $true;',
  "$start.Verb = 'runas';",
  "$start.WindowStyle = 'Hidden';",
  '$runner = [System.Diagnostics.Process]::Start($start);',
  '$runner.WaitForExit();',
  'exit $runner.ExitCode',
  '} catch {',
  '$cause = $_.Exception.GetBaseException();',
  '[Console]::Error.WriteLine($cause.Message);',
  'if ($cause -is [System.ComponentModel.Win32Exception]) { exit $cause.NativeErrorCode };',
  'exit 1',
  '}',
].join(' ');

export const uac = windowsLauncher({
  name: 'powershell_start_process',
  find: () => systemTool('powershell'),
  command: (powershell, node, runnerArguments) => ({
    words: [powershell, '-NoProfile', '-NonInteractive', '-Command', POWERSHELL_LAUNCHER],
    env: { SUDO39_NODE: node, SUDO39_RUNNER: windowsCommandLine(runnerArguments) },
  }),
  readFailure(exitCode, output) {
    if (exitCode === CANCELLED)
      return notElevated(
        'dismissed',
        'The UAC prompt was declined, or closed by itself.',
        `${PERSON_SAID_NO} ${IN_THE_TASKBAR}`,
      );
    const otherWays = 'Start the client as an administrator, or use mode gsudo or windows_sudo.';
    if (exitCode === CONSTRAINED_LANGUAGE || exitCode === BLOCKED_BY_POLICY) {
      return notElevated(
        'host_refused',
        "This machine's application control (AppLocker or WDAC) keeps PowerShell from starting the runner.",
        otherWays,
      );
    }
    const message =
      `PowerShell ended with status ${exitCode} and no runner came up. ${quoteLauncher(output)}`.trim();
    return notElevated(
      'unavailable',
      message,
      `No prompt can appear over SSH or in a service. ${otherWays}`,
    );
  },
});
