import { spawn } from 'node:child_process';
import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { basename, delimiter, isAbsolute, join } from 'node:path';
import { systemTool } from '../../core/host/programs.ts';
import { succeeds } from '../../core/problem.ts';
import { mention } from '../../core/text.ts';
import { booleanOf } from '../settings/readers.ts';

// The program that carries a notice to a person: which one it is, and how it is run.

/** The notice is to follow `words`. */
export interface Notifier {
  words: string[];
  env?: NodeJS.ProcessEnv;
}

export const NOTIFIER_SECS = 30;

// `sudo39 run` exits as soon as it has left its question, so the time is kept by a process that outlives it.
const UNIX_TIMER = `( ("$1" ${NOTIFIER_SECS}; kill -s KILL 0) & ); shift; exec "$@"`;
const WINDOWS_TIMER = `require('child_process').execFileSync(process.argv[1], process.argv.slice(2), { stdio: 'ignore', windowsHide: true, timeout: ${NOTIFIER_SECS * 1000} })`;
const APPLESCRIPT = ['on run argv', 'display notification (item 1 of argv)', 'end run'];

const isRunnable = (path: string) =>
  succeeds(() => accessSync(path, constants.X_OK)) && statSync(path).isFile();

function named(program: string, { PATH = '' }: NodeJS.ProcessEnv): Notifier | { fault: string } {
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

function ofDesktop(environment: NodeJS.ProcessEnv): Notifier | undefined {
  const isMac = process.platform === 'darwin';
  const tool = systemTool(isMac ? 'osascript' : 'notify-send');
  if (!tool) return undefined;
  if (isMac) return { words: [tool, ...APPLESCRIPT.flatMap((line) => ['-e', line])] };
  // Most clients pass few variables on to a server.
  const socket = `${environment.XDG_RUNTIME_DIR || `/run/user/${process.getuid?.()}`}/bus`;
  const bus = environment.DBUS_SESSION_BUS_ADDRESS || (existsSync(socket) && `unix:path=${socket}`);
  return bus
    ? { words: [tool, '--app-name=sudo39', '--'], env: { DBUS_SESSION_BUS_ADDRESS: bus } }
    : undefined;
}

/** Nothing where it is off, or is unset and there is no desktop. */
export function findNotifier(
  setting: string | false | undefined,
  environment = process.env,
): Notifier | { fault: string } | undefined {
  if (setting === false) return undefined;
  if (setting === undefined) return ofDesktop(environment);
  // `true` and `yes` are programs too, and would swallow every notice.
  if (!booleanOf(setting)) return named(setting, environment);
  return (
    ofDesktop(environment) ?? {
      fault: `SUDO39_NOTIFY is ${mention(setting)}, and there is no desktop to tell.`,
    }
  );
}

/** Resolves to how it failed, if it did. Waiting for that keeps no process alive. */
export function runNotifier({ words, env }: Notifier, notice: string): Promise<string | undefined> {
  const [file, ...timer] =
    process.platform === 'win32'
      ? [process.execPath, '-e', WINDOWS_TIMER]
      : ['/bin/sh', '-c', UNIX_TIMER, 'sudo39-notice', systemTool('sleep') ?? 'sleep'];
  return new Promise((resolve, reject) =>
    spawn(file as string, [...timer, ...words, notice], {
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
