import { readFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { orUndefined } from '../problem.ts';
import { runTool } from '../process/run-tool.ts';
import { systemTool } from './programs.ts';

// Looks up the host's users and groups. It asks the system's tools first, so that accounts from a
// directory such as LDAP are found too.

export interface Account {
  name: string;
  uid: number;
  gid: number;
  home: string;
  shell?: string;
}

/**
 * A name that a command may run as, such as `postgres` or `CORP\jane`. It is never a number or
 * `#-1`, which launchers would read as an id.
 */
export const USER_NAME = /^(?!\d+$)[\p{L}\p{N}_][\p{L}\p{N}_.@\\+' -]{0,255}\$?$/u;

/** What a system tool prints, or nothing when it is missing or fails. */
export function toolOutput(tool: string, args: string[]): string | undefined {
  const path = systemTool(tool);
  if (path === undefined) return undefined;
  const { status, stdout } = runTool([path, ...args], { timeoutMs: 5000 });
  return status === 0 ? stdout.toString() : undefined;
}

/**
 * The fields of the passwd or group entry for a name or an id. A directory service may answer with
 * its own spelling of the name.
 */
export function accountDatabaseEntry(
  database: 'passwd' | 'group',
  key: string | number,
): string[] | undefined {
  // The key becomes a tool's argument, so it must not be empty, pass for an option or hold a NUL.
  const isUnusableKey = /^(-|$)|\0/.test(`${key}`);
  if (process.platform === 'win32' || isUnusableKey) return undefined;

  const isMacAccount = process.platform === 'darwin' && database === 'passwd';
  const answer = isMacAccount
    ? toolOutput('id', ['-P', `${key}`])
    : toolOutput('getent', [database, `${key}`]);
  if (answer !== undefined) return answer.trimEnd().split(':');

  // In both files, the name is the first field and the id is the third.
  const keyField = typeof key === 'number' ? 2 : 0;
  return orUndefined(() => readFileSync(`/etc/${database}`, 'utf8'))
    ?.split('\n')
    .map((line) => line.split(':'))
    .find((fields) => fields[keyField] === `${key}`);
}

/** The account with this name, or with this id. */
export function findAccount(key: string | number): Account | undefined {
  // getent would take a name of digits for an id, while `id` tries it as a name first.
  const isNumericName = typeof key === 'string' && /^\d+$/.test(key);
  const fields = accountDatabaseEntry(
    'passwd',
    isNumericName ? Number(toolOutput('id', ['-u', key])) : key,
  );
  const [name, , uid, gid] = fields ?? [];
  if (name === undefined || (isNumericName && name !== key)) return undefined;

  // The last two are counted from the end, since a Mac's entry has more fields in the middle.
  return {
    name,
    uid: Number(uid),
    gid: Number(gid),
    home: fields?.at(-2) ?? '/',
    shell: fields?.at(-1),
  };
}

export function findGroup(name: string): number | undefined {
  const [, , gid] = accountDatabaseEntry('group', name) ?? [];
  return gid === undefined ? undefined : Number(gid);
}

/** The name of this process's user, or `#UID` if it has no account. */
export function currentUserName(): string {
  return orUndefined(() => userInfo().username) ?? `#${process.getuid?.()}`;
}
