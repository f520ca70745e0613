import { randomBytes } from 'node:crypto';
import { basename } from 'node:path';
import { assignments, childEnvironment } from '../../../core/host/environment.ts';
import { systemTool } from '../../../core/host/programs.ts';
import { KIB, MIB } from '../../../core/limits.ts';
import { quoteLauncher } from '../../../core/lines.ts';
import { rootIdentity } from '../../../core/process/as-root.ts';
import { lost, notElevated, type Outcome } from '../../../core/process/outcome.ts';
import { probe } from '../../../core/process/probe.ts';
import {
  type FailurePatterns,
  failureCodeOf,
  type Launcher,
  PERSON_SAID_NO,
  promptText,
} from '../launcher.ts';
import { launchSupervised } from '../unix/supervised.ts';

// The launcher for macOS's own password dialog, which AppleScript's `do shell script` shows. That
// passes no streams and no signals, so the command runs under the supervisor script of
// supervised.ts, and its output comes at the end.

/**
 * The script for osascript. Its first argument is the dialog's text, and the rest are the command.
 * macOS remembers a password for five minutes for an identical script, so each call's script
 * differs by one random literal.
 */
const appleScript = () => `on run argv
	set thisCallAlone to "${randomBytes(16).toString('hex')}"
	set shellLine to "exec"
	repeat with wordIndex from 2 to count of argv
		set shellLine to shellLine & " " & quoted form of (item wordIndex of argv)
	end repeat
	return do shell script shellLine with prompt (item 1 of argv) with administrator privileges without altering line endings
end run
`;

/**
 * osascript's errors, such as `0:99: execution error: User canceled. (-128)`. Only the number at
 * the end is read, since the text is translated and often misleading.
 */
const FAILURES: FailurePatterns = [
  [/\((-128|-60006)\)\s*$/, 'dismissed'],
  [/\(-60005\)\s*$/, 'authentication_failed'],
  [/\(-60007\)\s*$/, 'password_required'],
];

/** macOS allows 256 KiB for the arguments, their quotes and the environment. */
const MOST_SHELL_LINE_BYTES = 200 * KIB;
const USE_SUDO = 'Use mode "sudo" with SUDO39_ASKPASS set, or install the gate (`sudo39 install`).';

/** The outcome when osascript ended and the supervisor had reported nothing. */
function readFailure(stderr: string): Outcome {
  const code = failureCodeOf(FAILURES, stderr);
  const message = quoteLauncher(stderr) || 'osascript ended without a word.';
  if (code === undefined) return lost({ code: 'no_result', message, hint: '' });
  return notElevated(
    code,
    message,
    code === 'password_required'
      ? `No dialog can be shown in this session. ${USE_SUDO}`
      : PERSON_SAID_NO,
  );
}

/**
 * Whether the supervisor has started as root. It descends from launchd and not from us, so we find
 * it by an argument of its own: the name of this run's lease, which is a temporary directory.
 */
async function isRunning(lease: string): Promise<boolean> {
  // Every process, with its real user id and its whole command line.
  const { stdout } = await probe(systemTool('ps') ?? '/bin/ps', [
    '-A',
    '-ww',
    '-o',
    'ruid=',
    '-o',
    'args=',
  ]);
  // The supervisor's line begins `0 /bin/bash --norc -p -c`, where 0 is root's user id.
  return stdout
    .split('\n')
    .some(
      (line) => /^\s*0 +\/bin\/bash --norc -p -c /.test(line) && line.includes(basename(lease)),
    );
}

export const osascript: Launcher = {
  name: 'osascript',
  isInstalled: () => systemTool('osascript') !== undefined,
  mayPrompt: () => true,
  async launch(attempt) {
    const { plan, request } = attempt.permit;
    const inputNote =
      request.stdin?.length && !request.edit
        ? `\nIt gets ${request.stdin.length} bytes of input.`
        : '';
    const environment = assignments({ ...childEnvironment(), ...rootIdentity() });
    return launchSupervised(
      {
        name: 'osascript',
        buffered: { keptBytesAtEachEnd: MIB, isRunning },
        command(shellArguments) {
          if (request.stream) throw new Error('osascript cannot pass a stream; mode "sudo" can');
          const words = ['/usr/bin/env', '-i', ...environment, '/bin/bash', ...shellArguments];
          // Measure the line roughly as the script will quote it.
          if (words.join("' '").length > MOST_SHELL_LINE_BYTES)
            throw new Error('the arguments are too long for osascript; mode "sudo" takes more');
          return {
            words: [systemTool('osascript') as string, '-', promptText(plan) + inputNote, ...words],
            stdin: Buffer.from(appleScript()),
          };
        },
        readFailure,
      },
      attempt,
    );
  },
  whileRunning: 'osascript delivers output only when the command has ended.',
};
