import { win32 } from 'node:path';
import { keepToAdministrators } from './access.ts';
import { loosePattern } from './loose.ts';
import { howToTrust, windowsDirectory, windowsPaths } from './paths.ts';
import { lockMarker, stopTree, storeAppHint } from './processes.ts';
import { msiexecArguments, programBehindAlias, whereElse } from './programs.ts';
import { COMMAND_LINE_UNITS, isOneWord, requestFault, textFault } from './requests.ts';
import { windowsVariables } from './variables.ts';

// The one way into this folder for the rest of core/. `windows` is undefined on other systems, so
// callers write `windows?.x`. In the bundles that run as root on Unix, the build replaces this
// file, and so leaves the whole folder out.

export const windows =
  process.platform === 'win32'
    ? {
        paths: windowsPaths,
        variables: windowsVariables,
        // This is not in ProgramData, where any user could make the directory first. Only
        // administrators can enter System32\config.
        editHistory: win32.join(windowsDirectory, 'System32', 'config', 'sudo39-edits'),
        programBehindAlias,
        whereElse,
        howToTrust,
        commandLineUnits: COMMAND_LINE_UNITS,
        requestFault,
        isOneWord,
        textFault,
        loosePattern,
        msiexecArguments,
        stopTree,
        storeAppHint,
        lockMarker,
        // Completes "The file may be ..." when a write is refused.
        whyReadOnly: 'read-only (attrib -r lifts that), in use, or guarded by antivirus software',
        keepToAdministrators,
      }
    : undefined;
