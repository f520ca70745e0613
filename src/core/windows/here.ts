import { win32 } from 'node:path';
import { keepToAdministrators } from './access.ts';
import { loosePattern } from './loose.ts';
import { howToTrust, windowsDirectory, windowsPaths } from './paths.ts';
import { lockSign, stopTree, storeAppHint } from './processes.ts';
import { msiexecArguments, programBehindAlias, whereElse } from './programs.ts';
import { COMMAND_LINE_UNITS, isOneWord, requestFault, textFault } from './requests.ts';
import { windowsVariables } from './variables.ts';

// The one way into this folder for the rest of core/. In the gate and the approver, the build puts `undefined` in its place.

export const windows =
  process.platform === 'win32'
    ? {
        paths: windowsPaths,
        variables: windowsVariables,
        // Not ProgramData, where any user could make the directory first. Only administrators can enter System32\config.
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
        lockSign,
        whyReadOnly: 'attrib -r lifts that), in use, or guarded by antivirus software',
        keepToAdministrators,
      }
    : undefined;
