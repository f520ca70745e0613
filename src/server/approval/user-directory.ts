import { statSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { ApprovalDirectory } from '../../core/approval/answering.ts';
import { orUndefined } from '../../core/problem.ts';

// Where the server keeps the questions that it asks without the gate. `sudo39 approve` finds them
// by the same functions.

/**
 * The home directory, from the account and not from variables: server and terminal must agree on
 * it.
 */
export const accountHome = () => orUndefined(() => userInfo().homedir) ?? '';

/**
 * This is not under AppData, where a packaged client's children write to a copy that no terminal
 * sees.
 */
export const windowsStateDirectory = () => join(accountHome(), '.sudo39');

/** Where servers of earlier releases leave their questions on Windows. */
export function formerApprovalDirectory(): ApprovalDirectory {
  return new ApprovalDirectory(join(accountHome(), 'AppData', 'Local', 'sudo39', 'approvals'));
}

export function userApprovalDirectory(): ApprovalDirectory {
  if (process.platform === 'win32')
    return new ApprovalDirectory(join(windowsStateDirectory(), 'approvals'));

  // An account whose home is missing, or is someone else's, gets a directory in /tmp.
  const home = accountHome();
  const uid = process.getuid?.();
  const hasHome = orUndefined(() => statSync(home).uid) === uid;
  return new ApprovalDirectory(
    hasHome ? join(home, '.local', 'state', 'sudo39', 'approvals') : `/tmp/sudo39-approvals-${uid}`,
  );
}
