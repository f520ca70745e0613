import { type Caller, currentCaller } from './caller.ts';
import { paths } from './paths.ts';

export type Environment = Record<string, string>;

/** All that a child inherits. The locale fixes the launchers' language and keeps UTF-8. */
export function baseEnvironment(caller: Caller): Environment {
  const safeFolders = paths.systemFolders().filter((folder) => {
    const { entry, doubt } = paths.traceFile(folder, caller);
    return entry !== undefined && doubt === undefined;
  });
  return {
    PATH: safeFolders.join(paths.syntax.delimiter),
    LANG: process.platform === 'darwin' ? 'en_US.UTF-8' : 'C.UTF-8',
  };
}

let ownEnvironment: Environment | undefined;

export function childEnvironment(): Environment {
  ownEnvironment ??= baseEnvironment(currentCaller());
  return ownEnvironment;
}

export function assignments(environment: Environment): string[] {
  return Object.entries(environment).map(([name, value]) => `${name}=${value}`);
}
