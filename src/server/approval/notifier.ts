import { spawn } from 'node:child_process';
import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { basename, delimiter, isAbsolute, join } from 'node:path';
import { systemTool } from '../../core/host/programs.ts';
import { succeeds } from '../../core/problem.ts';
import { mention } from '../../core/text.ts';
import { booleanOf } from '../settings/readers.ts';

// Finds and runs the program that carries a notice to a person: the desktop's own, or the one that
// SUDO39_NOTIFY names. notices.ts decides when a notice is sent.

export interface Notifier {
  /** The command line. The notice is added as its last argument. */
  words: string[];
  env?: NodeJS.ProcessEnv;
}

/** A notifier is killed after this time. */
export const NOTIFIER_SECS = 30;

// `sudo39 run` exits as soon as it has left its question, so a process that outlives it keeps the
// time. On Unix, $1 is `sleep`: a background shell sleeps and then kills the process group, while
// the script itself becomes the notifier. On Windows a second Node runs the notifier with a
// timeout.
const UNIX_TIMER = `( ("$1" ${NOTIFIER_SECS}; kill -s KILL 0) & ); shift; exec "$@"`;
const WINDOWS_TIMER = `require('child_process').execFileSync(process.argv[1], process.argv.slice(2), { stdio: 'ignore', windowsHide: true, timeout: ${NOTIFIER_SECS * 1000} })`;

/** The notice is passed as an argument, so that none of it is read as script. */
const APPLESCRIPT = ['on run argv', 'display notification (item 1 of argv)', 'end run'];

const isRunnable = (path: string) =>
  succeeds(() => accessSync(path, constants.X_OK)) && statSync(path).isFile();

/** The program that the setting names, by its full path or by a name on the PATH. */
function findNamedProgram(
  program: string,
  { PATH = '' }: NodeJS.ProcessEnv,
): Notifier | { fault: string } {
  const name = process.platform === 'win32' ? program.replace(/(\.exe)?$/i, '.exe') : program;
  const places =
    name === basename(name)
      ? PATH.split(delimiter).map((directory) => join(directory, name))
      : [name];
  const path = places.filter(isAbsolute).find(isRunnable);
  if (path) return { words: [path] };
  return {
    fault: `SUDO39_NOTIFY names ${mention(program)}, which is not a program that this user can run.`,
  };
}

function findDesktopNotifier(environment: NodeJS.ProcessEnv): Notifier | undefined {
  const isMac = process.platform === 'darwin';
  const tool = systemTool(isMac ? 'osascript' : 'notify-send');
  if (!tool) return undefined;
  if (isMac) return { words: [tool, ...APPLESCRIPT.flatMap((line) => ['-e', line])] };

  // notify-send needs the session's D-Bus. Most clients pass few variables on to a server, so the
  // bus is also looked for at its usual place.
  const socket = `${environment.XDG_RUNTIME_DIR || `/run/user/${process.getuid?.()}`}/bus`;
  const bus = environment.DBUS_SESSION_BUS_ADDRESS || (existsSync(socket) && `unix:path=${socket}`);
  if (!bus) return undefined;
  return { words: [tool, '--app-name=sudo39', '--'], env: { DBUS_SESSION_BUS_ADDRESS: bus } };
}

/** The notifier for this value of SUDO39_NOTIFY. Nothing if it is off, or unset with no desktop. */
export function findNotifier(
  setting: string | false | undefined,
  environment = process.env,
): Notifier | { fault: string } | undefined {
  if (setting === false) return undefined;
  if (setting === undefined) return findDesktopNotifier(environment);
  // `true` and `yes` mean the desktop. They are programs too, but would swallow every notice.
  if (!booleanOf(setting)) return findNamedProgram(setting, environment);
  return (
    findDesktopNotifier(environment) ?? {
      fault: `SUDO39_NOTIFY is ${mention(setting)}, and there is no desktop to tell.`,
    }
  );
}

/**
 * Resolves to the signal or exit code if the notifier fails. The wait does not keep this process
 * alive.
 */
export function runNotifier({ words, env }: Notifier, notice: string): Promise<string | undefined> {
  const [file, ...timerArgs] =
    process.platform === 'win32'
      ? [process.execPath, '-e', WINDOWS_TIMER]
      : ['/bin/sh', '-c', UNIX_TIMER, 'sudo39-notice', systemTool('sleep') ?? 'sleep'];
  return new Promise((resolve, reject) =>
    spawn(file as string, [...timerArgs, ...words, notice], {
      cwd: '/',
      env: { ...process.env, ...env },
      detached: true,
      windowsHide: true,
      stdio: 'ignore',
    })
      .on('error', reject)
      .on('exit', (code, signal) =>
        resolve(code === 0 ? undefined : (signal ?? `exit code ${code}`)),
      )
      .unref(),
  );
}
