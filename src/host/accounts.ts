import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { orUndefined } from '../problem.ts';
import { systemTool } from './programs.ts';

export interface Account {
  name: string;
  uid: number;
  gid: number;
  home: string;
}

/** Never a number or `#-1`, which launchers read as an id. */
export const USER_NAME = /^[A-Za-z_][\w.@-]{0,63}\$?$/;

export function ownName(): string {
  return orUndefined(() => userInfo().username) ?? `#${process.getuid?.()}`;
}

/** What a system tool prints, or nothing when it is missing or fails. */
export function toolOutput(tool: string, args: string[]): string | undefined {
  const path = systemTool(tool);
  if (path === undefined) return undefined;
  const { status, stdout } = spawnSync(path, args, { env: {}, encoding: 'utf8', timeout: 5000, windowsHide: true });
  return status === 0 ? stdout : undefined;
}

function entryOf(database: 'passwd' | 'group', name: string): string[] | undefined {
  const text =
    (process.platform === 'darwin' && database === 'passwd' ? toolOutput('id', ['-P', name]) : undefined) ??
    toolOutput('getent', [database, name]) ??
    orUndefined(() => readFileSync(`/etc/${database}`, 'utf8'));
  return text
    ?.split('\n')
    .map((line) => line.split(':'))
    .find((fields) => fields[0] === name);
}

export function findAccount(name: string): Account | undefined {
  const fields = process.platform !== 'win32' && USER_NAME.test(name) ? entryOf('passwd', name) : undefined;
  return fields && { name, uid: Number(fields[2]), gid: Number(fields[3]), home: fields.at(-2) ?? '/' };
}

/** Whether the group is the user's own with no other member, as most Linux systems set accounts up. */
export function isPrivateGroup(gid: number, user: string): boolean {
  const [, , groupId, members] = entryOf('group', user) ?? [];
  return Number(groupId) === gid && (members === '' || members === user);
}
