import { readFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { orUndefined } from '../problem.ts';
import { runTool } from '../process/run-tool.ts';
import { systemTool } from './programs.ts';

export interface Account {
  name: string;
  uid: number;
  gid: number;
  home: string;
  shell?: string;
}

/** Whom a command may run as, such as `CORP\jane`. Never a number or `#-1`, which launchers read as an id. */
export const USER_NAME = /^(?!\d+$)[\p{L}\p{N}_][\p{L}\p{N}_.@\\+' -]{0,255}\$?$/u;

/** What a system tool prints, or nothing when it is missing or fails. */
export function toolOutput(tool: string, args: string[]): string | undefined {
  const path = systemTool(tool);
  if (path === undefined) return undefined;
  const { status, stdout } = runTool([path, ...args], { timeoutMs: 5000 });
  return status === 0 ? stdout.toString() : undefined;
}

/** The entry for a name or an id. A directory may answer with its own spelling of the name. */
export function entryOf(database: 'passwd' | 'group', key: string | number): string[] | undefined {
  if (process.platform === 'win32' || /^(-|$)|\0/.test(`${key}`)) return undefined;
  const isMacAccount = process.platform === 'darwin' && database === 'passwd';
  const answer = isMacAccount
    ? toolOutput('id', ['-P', `${key}`])
    : toolOutput('getent', [database, `${key}`]);
  if (answer !== undefined) return answer.trimEnd().split(':');
  return orUndefined(() => readFileSync(`/etc/${database}`, 'utf8'))
    ?.split('\n')
    .map((line) => line.split(':'))
    .find((fields) => fields[typeof key === 'number' ? 2 : 0] === `${key}`);
}

/** The account with this name, or with this id. */
export function findAccount(key: string | number): Account | undefined {
  const isNumericName = typeof key === 'string' && /^\d+$/.test(key);
  // getent would take such a name for an id, while `id` tries it as a name first.
  const fields = entryOf('passwd', isNumericName ? Number(toolOutput('id', ['-u', key])) : key);
  const [name, , uid, gid] = fields ?? [];
  if (name === undefined || (isNumericName && name !== key)) return undefined;
  return {
    name,
    uid: Number(uid),
    gid: Number(gid),
    home: fields?.at(-2) ?? '/',
    shell: fields?.at(-1),
  };
}

export function findGroup(name: string): number | undefined {
  const [, , gid] = entryOf('group', name) ?? [];
  return gid === undefined ? undefined : Number(gid);
}

export function ownName(): string {
  return orUndefined(() => userInfo().username) ?? `#${process.getuid?.()}`;
}
