import { systemTool } from '../../../core/host/programs.ts';
import { quoteLauncher } from '../../../core/lines.ts';
import { notElevated } from '../../../core/process/outcome.ts';
import { IN_THE_TASKBAR, PERSON_SAID_NO } from '../launcher.ts';
import { windowsCommandLine } from './system.ts';
import { windowsLauncher } from './windows-runner.ts';

// The launcher for Windows's own UAC prompt. PowerShell starts our runner with elevated rights, and
// windows-runner.ts does the rest.

// The exit codes of the script below. The first two are Win32 errors, and the third is our own.
const CANCELLED = 1223;
const BLOCKED_BY_POLICY = 1260;
const CONSTRAINED_LANGUAGE = 39;

/**
 * The script that starts the runner. It is constant, and gets its data in two environment
 * variables. It avoids Start-Process, which would drop the error number of a declined prompt. It
 * has no double quote, since powershell.exe would strip that from its command line.
 */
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
