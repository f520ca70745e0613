import { windows } from '../windows/here.ts';
import { type Caller, currentCaller } from './caller.ts';
import { paths } from './paths.ts';

export type Environment = Record<string, string>;

/** All that a child inherits. The locale fixes the launchers' language and keeps UTF-8. */
export function baseEnvironment(caller: Caller): Environment {
  const safeDirectories = paths.systemDirectories().filter((directory) => {
    const { end, safety } = paths.traceFile(directory, caller);
    return end.is === 'there' && safety.is === 'safe';
  });
  const PATH = safeDirectories.join(paths.syntax.delimiter);
  if (windows) return { ...windows.variables(), PATH };
  return { PATH, LANG: process.platform === 'darwin' ? 'en_US.UTF-8' : 'C.UTF-8' };
}

let ownEnvironment: Environment | undefined;

export function childEnvironment(): Environment {
  ownEnvironment ??= baseEnvironment(currentCaller());
  return ownEnvironment;
}

export function assignments(environment: Environment): string[] {
  return Object.entries(environment).map(([name, value]) => `${name}=${value}`);
}
