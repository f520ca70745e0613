import { windows } from '../windows/here.ts';
import { type Caller, currentCaller } from './caller.ts';
import { paths } from './paths.ts';

// The environment variables that commands and tools start with. None is inherited on Unix, since
// the agent's user could have set it.

export type Environment = Record<string, string>;

/**
 * A PATH of the system directories that the caller cannot write, and a locale. The locale fixes the
 * language of sudo's messages, and keeps UTF-8.
 */
export function baseEnvironment(caller: Caller): Environment {
  const safeDirectories = paths.systemDirectories().filter((directory) => {
    const { end, safety } = paths.traceFile(directory, caller);
    return end.is === 'there' && safety.is === 'safe';
  });
  const PATH = safeDirectories.join(paths.syntax.delimiter);
  if (windows) return { ...windows.variables(), PATH };
  return { PATH, LANG: process.platform === 'darwin' ? 'en_US.UTF-8' : 'C.UTF-8' };
}

let cachedEnvironment: Environment | undefined;

/** `baseEnvironment` for this process's own user, worked out once. */
export function childEnvironment(): Environment {
  cachedEnvironment ??= baseEnvironment(currentCaller());
  return cachedEnvironment;
}

export function assignments(environment: Environment): string[] {
  return Object.entries(environment).map(([name, value]) => `${name}=${value}`);
}
