import { existsSync, lstatSync, readlinkSync } from 'node:fs';
import { win32 } from 'node:path';
import type { Caller } from '../host/caller.ts';
import type { Program } from '../host/path-rules.ts';
import { entryOf, reasonToDistrust } from '../host/trace.ts';
import { orUndefined } from '../problem.ts';
import { mention } from '../text.ts';
import { below, howToTrust, isTrusted, programFiles, windowsPaths } from './paths.ts';

// Programs that need special care on Windows: Store apps and msiexec.
// A Store app such as winget is called through an app-execution alias: a link in the user's
// profile, which the user can replace. So the alias is only read, and what runs is the program that
// it names.

const PACKAGES = win32.join(programFiles, 'WindowsApps');
/**
 * Any user can install a package with a winget.exe in it, but only Microsoft can sign one with this
 * name.
 */
const WINGET_PACKAGE = /^microsoft\.desktopappinstaller_[^\\]*_8wekyb3d8bbwe\\/;

function aliasDirectory(): string | undefined {
  const { LOCALAPPDATA } = process.env;
  return LOCALAPPDATA && win32.join(LOCALAPPDATA, 'Microsoft', 'WindowsApps');
}

/** The aliases that a typed program may stand for. */
function aliasesFor(command: string): string[] {
  const directory = aliasDirectory();
  if (!directory) return [];
  const isDirectlyInside = (path: string) => below(win32.dirname(path), directory) === '';
  return windowsPaths
    .spellings(command)
    .map((name) => win32.resolve(directory, name))
    .filter((path) => isDirectlyInside(path) && orUndefined(() => lstatSync(path)));
}

/** Why the program at `real` cannot be taken for the app that the alias is named after. */
function whyAliasIsUnsafe(alias: string, real: string, caller: Caller): string | undefined {
  const name = windowsPaths.programName(alias);
  const inPackages = below(PACKAGES, real);
  const leads = `the app-execution alias ${mention(alias)}, which the user can replace, leads to it`;
  if (inPackages === undefined || windowsPaths.programName(real) !== name)
    return `${leads}, and it is no Store app of that name`;
  if (name === 'winget' && !WINGET_PACKAGE.test(inPackages))
    return `${leads}, and it is not in Microsoft's package`;
  return isTrusted(real, caller) ? undefined : `${leads}, and any user can install Store apps`;
}

/** The program that a command stands for, if the command is an app-execution alias. */
export function programBehindAlias(command: string, caller: Caller): Program | undefined {
  const [alias] = aliasesFor(command);
  const path = alias && orUndefined(() => readlinkSync(alias));
  if (!alias || !path || windowsPaths.pathFault(path) || !/\.exe$/i.test(path)) return undefined;

  const trace = windowsPaths.traceFile(path, caller);
  const { real } = trace;
  const entry = entryOf(trace);
  if (!entry?.isFile()) return undefined;

  const name = windowsPaths.programName(alias);
  // Whether listing the Store's directory in `trusted_folders` would be enough.
  const canBeTrusted = !whyAliasIsUnsafe(alias, real, {
    ...caller,
    trustedDirectories: [PACKAGES],
  });
  return {
    name,
    path,
    real,
    entry,
    whyUnsafe: whyAliasIsUnsafe(alias, real, caller) ?? reasonToDistrust(trace),
    remedy: canBeTrusted
      ? `To accept Store apps, the user can put trusted_folders = ['${PACKAGES}'] at the top of the policy file.`
      : "Call the real program by its full path, or have the user turn the right app's alias on in Settings.",
  };
}

/** A hint for a program that was not found: where it seems to be, and what would let it run. */
export function whereElse(command: string): string | undefined {
  const [alias] = aliasesFor(command);
  if (alias) {
    const target = orUndefined(() => readlinkSync(alias));
    const cause = target
      ? `it leads to ${mention(target)}, which is no program that this user can see`
      : 'Node cannot read where it leads';
    return `${mention(alias)} stands among the app-execution aliases, but ${cause}. The user can repair the app in Settings, or name the real program in a rule.`;
  }

  if (win32.isAbsolute(command)) return undefined;
  const chocolatey = win32.join(win32.parse(programFiles).root, 'ProgramData', 'chocolatey');
  const directory = [chocolatey, ...(process.env.PATH ?? '').split(';')].find(
    (place) =>
      !windowsPaths.pathFault(place) &&
      windowsPaths.spellings(command).some((name) => existsSync(win32.join(place, name))),
  );
  return directory && `There is one in ${mention(directory)}. ${howToTrust(directory)}`;
}

/**
 * Quotes one argument for msiexec, which reads its command line in its own way. It wants PROP="a b"
 * and not "PROP=a b", and a backslash escapes nothing.
 */
function msiexecWord(argument: string): string {
  const [, name, given] = /^([A-Za-z_][\w.]*)=(.*)$/s.exec(argument) ?? [];
  if (given !== undefined) {
    const needsNoQuotes = /^[^\s"]+$/.test(given);
    if (needsNoQuotes) return argument;
    const unquoted = /^"([^"]*)"$/.exec(given)?.[1] ?? given;
    return `${name}="${unquoted.replaceAll('"', '""')}"`;
  }
  if (argument.includes('"'))
    throw new Error(
      `msiexec takes a double quote only in a property's value, not in ${mention(argument)}`,
    );
  return /^\S+$/.test(argument) ? argument : `"${argument}"`;
}

/** msiexec's arguments as they must stand on its command line. Undefined for any other program. */
export function msiexecArguments(path: string, args: string[]): string[] | undefined {
  return process.platform === 'win32' && /[\\/]msiexec\.exe$/i.test(path)
    ? args.map(msiexecWord)
    : undefined;
}
