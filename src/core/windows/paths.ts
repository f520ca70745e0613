import { lstatSync, realpathSync, statSync } from 'node:fs';
import { win32 } from 'node:path';
import type { Caller } from '../host/caller.ts';
import type { PathRules } from '../host/path-rules.ts';
import type { Trace } from '../host/trace.ts';
import { errnoOf, orUndefined } from '../problem.ts';
import { escapeForTerminal, mention, quote } from '../text.ts';

// How Windows names files and programs, and which places are safe from an ordinary user. Node
// cannot read access lists, so trust goes by place. Most code reaches this through host/paths.ts.

export const windowsDirectory = process.env.SystemRoot ?? 'C:\\Windows';
export const programFiles = win32.join(win32.parse(windowsDirectory).root, 'Program Files');
const system32 = win32.join(windowsDirectory, 'System32');

/** The parts of the Windows directory in which every user can write on a stock install. */
const OPEN_TO_USERS =
  /^(temp|tasks|tracing|debug\\wia|pla\\(reports|rules|templates)|registration\\crmlog|(system32|syswow64)\\(tasks(_migrated)?|fxstmp|com\\dmp|spool\\(drivers\\color|printers|servers)|microsoft\\crypto\\rsa\\machinekeys))(\\|$)/;
/** Names that stand for a device in any directory, with any extension. */
const DEVICE_NAME = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|$)/i;

const comparable = (path: string) => win32.normalize(path).toLowerCase();

/**
 * The rest of `path` after `directory`, in lower case and with a closing backslash. It is empty for
 * the directory itself, and undefined for a path outside it.
 */
export function below(directory: string, path: string): string | undefined {
  const withBackslash = (name: string) => `${comparable(name).replace(/\\$/, '')}\\`;
  const outer = withBackslash(directory);
  const inner = withBackslash(path);
  return inner.startsWith(outer) ? inner.slice(outer.length) : undefined;
}

/** Whether the path is in one of the policy's `trusted_folders`. */
export function isTrusted(path: string, { trustedDirectories = [] }: Caller): boolean {
  return trustedDirectories.some((directory) => below(directory, path) !== undefined);
}

export function isOpenPartOfWindows(path: string): boolean {
  return OPEN_TO_USERS.test(below(windowsDirectory, path) ?? '');
}

/** Whether only administrators can write at this path on a stock install. */
function isProtected(path: string): boolean {
  const places = [windowsDirectory, programFiles, `${programFiles} (x86)`];
  return places.some((place) => below(place, path) !== undefined) && !isOpenPartOfWindows(path);
}

/** The hint for a directory that is refused because of where it is. */
export function howToTrust(directory: string): string {
  const listed = directory.includes("'") ? quote(directory) : `'${escapeForTerminal(directory)}'`;
  return `If only administrators can write there, the user can put trusted_folders = [${listed}] at the top of the policy file.`;
}

function pathFault(path: string): string | undefined {
  // These start with \\ or \??, as in \\server\share.
  if (/^[\\/]([\\/]|\?\?)/.test(path))
    return 'is a network or device path, whose content this machine does not control';
  if (!/^[a-z]:[\\/]/i.test(path)) return 'is not an absolute path with a drive letter';
  const names = path.slice(3).split(/[\\/]/);
  if (names.some((name) => /[:*?"<>|]/.test(name)))
    return 'names a data stream or holds a wildcard';
  if (names.some((name) => DEVICE_NAME.test(name))) return 'names a device';
  if (names.some((name) => /[. ]$/.test(name) && name !== '.' && name !== '..'))
    return 'has a name that ends in a dot or space, which Windows drops';
  return undefined;
}

function programFault(path: string): string | undefined {
  if (/\.(bat|cmd)[. ]*$/i.test(path))
    return 'is a batch file, whose arguments cmd.exe would read as commands';
  return /\.(ps1|vbs|js|msc|msi|lnk|cpl)$/i.test(path)
    ? 'is no .exe or .com file; name the program that opens it'
    : undefined;
}

/**
 * The path with links and 8.3 short names resolved, as far as it exists. Undefined for a link that
 * leads nowhere.
 */
function realPath(path: string): string | undefined {
  const parent = win32.dirname(path);
  if (parent === path || orUndefined(() => lstatSync(path)))
    return orUndefined(() => realpathSync.native(path));
  const realParent = realPath(parent);
  return realParent && win32.join(realParent, win32.basename(path));
}

function inspect(path: string): Trace['end'] {
  try {
    return { is: 'there', entry: statSync(path) };
  } catch (error) {
    return { is: errnoOf(error) === 'EPERM' ? 'hidden' : 'absent' };
  }
}

/** A path is safe only if both its spelling and the place that it leads to are safe. */
function trace(path: string, caller: Caller): Trace {
  const real = realPath(win32.normalize(path));
  // A link that leads nowhere is tested as an empty path, which is in no safe place.
  const outside = [path, real ?? ''].find((name) => !isProtected(name) && !isTrusted(name, caller));
  const found = { real: real ?? path, end: inspect(path) };
  if (outside === undefined) return { ...found, safety: { is: 'safe' } };

  const why = `${mention(outside || path)} is outside the protected directories of Windows and Program Files, and outside trusted_folders`;
  return { ...found, safety: { is: 'exposed', why } };
}

export const windowsPaths: PathRules = {
  syntax: win32,
  systemDirectories: () => [
    system32,
    windowsDirectory,
    ...['Wbem', 'WindowsPowerShell\\v1.0', 'OpenSSH'].map((name) => win32.join(system32, name)),
  ],
  defaultDirectory: () => system32,
  pathFault,
  programFault,
  spellings: (command) =>
    /\.(exe|com)$/i.test(command) ? [command] : [`${command}.exe`, `${command}.com`],
  programName: (path) =>
    win32
      .basename(path)
      .toLowerCase()
      .replace(/\.(exe|com)$/, ''),
  comparable,
  tracePath: trace,
  traceFile: trace,
};
