import { existsSync, realpathSync } from 'node:fs';
import { basename, delimiter, isAbsolute, join } from 'node:path';
import { asOthersSeeIt, ownFile } from '../core/host/self.ts';
import { orUndefined } from '../core/problem.ts';
import { programFiles } from '../core/windows/paths.ts';
import { shellWord } from '../ui/shell-line.ts';

// How to start this copy of sudo39 again: the command to show a person in a hint, and a Node that
// can run its scripts.

/** The paths at which the PATH would look for a program. They need not exist. */
function onPath(name: string): string[] {
  const directories = (process.env.PATH ?? '')
    .split(delimiter)
    .filter((directory) => isAbsolute(directory));
  return directories.map((directory) => join(directory, name));
}

/** What a person types to start this copy of sudo39. */
export function ownCommand(): string {
  const script = ownFile('main.js');
  if (onPath('sudo39').some((path) => orUndefined(() => realpathSync(path)) === script))
    return 'sudo39';
  return `node ${shellWord(script)}`;
}

/**
 * The path of a Node executable. This process's own will not always do: some clients run their
 * servers inside their own executable, which cannot start a script, and an upgrade can delete the
 * Node of a server that is running.
 */
export function findNode(): string | undefined {
  // Such as node, nodejs, node-22 or node.exe.
  const isNamedNode = /^node(js)?[\d-]*(\.exe)?$/i.test(basename(process.execPath));
  const runsOnNode = isNamedNode && !process.versions.electron;
  if (runsOnNode && existsSync(process.execPath)) return asOthersSeeIt(process.execPath);

  const candidates =
    process.platform === 'win32'
      ? [join(programFiles, 'nodejs', 'node.exe'), ...onPath('node.exe')]
      : onPath('node');
  return candidates.map(asOthersSeeIt).find((path) => existsSync(path));
}
