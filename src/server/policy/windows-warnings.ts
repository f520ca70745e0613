import { existsSync } from 'node:fs';
import { win32 } from 'node:path';
import { currentCaller, withTrustedFolders } from '../../core/host/caller.ts';
import { reasonToDistrust } from '../../core/host/trace.ts';
import { formsOf } from '../../core/policy/pattern.ts';
import type { EditRule, RuleSet } from '../../core/policy/policy.ts';
import { escapeForTerminal } from '../../core/text.ts';
import {
  below,
  howToTrust,
  isOpenPartOfWindows,
  windowsDirectory,
  windowsPaths,
} from '../../core/windows/paths.ts';

// The warnings about a policy that concern Windows, for warnings.ts: unsafe `trusted_folders`, path
// values that can admit nothing, and edit rules that reach code.

/** A drive's root, ProgramData and Users. On a stock install a user can make files in these. */
const OPEN_PLACES = /^[a-z]:\\(programdata|users(\\.*)?)?$/i;
const RUNS_CODE = /\.(exe|com|dll|sys|bat|cmd|ps1|psm1|vbs|js|lnk|config)$/i;

function trustWarning(directory: string): string | undefined {
  const named = `trusted_folders has ${escapeForTerminal(directory)}`;
  // A directory that holds the Windows directory also holds its open parts.
  const isOpenToUsers =
    OPEN_PLACES.test(directory) ||
    isOpenPartOfWindows(directory) ||
    below(directory, windowsDirectory) !== undefined;
  if (isOpenToUsers)
    return `${named}, which amounts to full root: a user can write there without elevation.`;
  return existsSync(directory)
    ? undefined
    : `${named}, which does not exist. Whoever makes it decides what is in it.`;
}

/** Warns of each `path_under` value that a rule needs, but whose directory is not trusted. */
function untrustedValueWarnings(file: RuleSet): string[] {
  const caller = withTrustedFolders(currentCaller(), file);
  const forms = [
    ...file.rules.flatMap(({ effect, preset, pattern }) =>
      effect === 'deny' || preset ? [] : formsOf(pattern),
    ),
    ...file.editRules.flatMap(({ effect, files }) => (effect === 'deny' ? [] : files)),
  ];
  return forms.flatMap(({ value }) => {
    if (!value?.directory || !reasonToDistrust(windowsPaths.tracePath(value.directory, caller)))
      return [];
    return `{${value.name}} admits nothing, since ${escapeForTerminal(value.directory)} is no protected directory. ${howToTrust(value.directory)}`;
  });
}

/**
 * Warns of a rule that allows editing a script, a program, or any file in a directory. The
 * directory of the hosts file is the exception, since it holds no code.
 */
function codeEditWarning({ effect, label, files }: EditRule): string | undefined {
  const networkSettings = win32.join(windowsDirectory, 'System32', 'drivers', 'etc');
  const reachesCode = files.some(({ before, value, after }) =>
    value?.directory && after === ''
      ? below(networkSettings, value.directory) === undefined
      : RUNS_CODE.test(before + after),
  );
  if (effect !== 'allow' || !reachesCode) return undefined;
  return `The rule \`${label}\` may amount to full root: it can write a script or a program's settings.`;
}

export function windowsWarnings(file: RuleSet): (string | undefined)[] {
  if (process.platform !== 'win32')
    return file.trustedDirectories.length > 0
      ? ['trusted_folders is for Windows, and is ignored here.']
      : [];
  return [
    ...file.trustedDirectories.map(trustWarning),
    ...untrustedValueWarnings(file),
    ...file.editRules.map(codeEditWarning),
  ];
}
