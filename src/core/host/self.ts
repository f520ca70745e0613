import { existsSync, realpathSync } from 'node:fs';
import { basename, delimiter, isAbsolute, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { orUndefined } from '../problem.ts';
import { shellWord } from './shell-word.ts';
import { programFiles } from '../windows/paths.ts';

/** On Windows a path may exist only inside a packaged client, or on a drive that an elevated process lacks. */
function asOthersSeeIt(path: string): string {
  return (process.platform === 'win32' && orUndefined(() => realpathSync.native(path))) || path;
}

/** A file of the built package, relative to dist/, where every part of the bundle lies. */
export function ownFile(name: string): string {
  return asOthersSeeIt(fileURLToPath(new URL(name, import.meta.url)));
}

function onPath(name: string): string[] {
  const directories = (process.env.PATH ?? '').split(delimiter).filter((directory) => isAbsolute(directory));
  return directories.map((directory) => join(directory, name));
}

/** What a person types to start this copy of sudo39. */
export function ownCommand(): string {
  const script = ownFile('main.js');
  if (onPath('sudo39').some((path) => orUndefined(() => realpathSync(path)) === script)) return 'sudo39';
  return `node ${shellWord(script)}`;
}

/** Some clients run their servers inside their own executable, which cannot start a script. */
export function findNode(): string | undefined {
  if (/^node(js)?[\d-]*(\.exe)?$/i.test(basename(process.execPath)) && !process.versions.electron)
    return asOthersSeeIt(process.execPath);
  const candidates =
    process.platform === 'win32' ? [join(programFiles, 'nodejs', 'node.exe'), ...onPath('node.exe')] : onPath('node');
  return candidates.map(asOthersSeeIt).find((path) => existsSync(path));
}
