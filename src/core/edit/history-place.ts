import { win32 } from 'node:path';
import { windowsDirectory } from '../windows/paths.ts';

// Not ProgramData, where any user could make the directory first. Only administrators can enter System32\config.
export const HISTORY =
  process.platform === 'win32'
    ? win32.join(windowsDirectory, 'System32', 'config', 'sudo39-edits')
    : '/var/lib/sudo39/edits';
