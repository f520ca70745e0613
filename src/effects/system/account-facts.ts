import { dirname } from 'node:path';
import { accountDatabaseEntry } from '../../core/host/accounts.ts';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { resolveFollowingLinks } from '../files/places.ts';
import { nameOf } from '../words.ts';
import { pathExists, readSystemFile } from './common.ts';

// Looks up accounts, groups and home directories, for the predictors of useradd, usermod and their
// like in accounts.ts and new-accounts.ts.

/**
 * Returns the word if every version of these programs takes it as the name of an account or a
 * group. Otherwise throws `Unknown`, since versions and distributions differ.
 */
export function requirePlainName(word: string | undefined): string {
  if (word !== undefined && /^[a-z_][a-z0-9_-]{0,31}$/.test(word)) return word;
  throw new Unknown(`sudo39 cannot tell whether ${nameOf(word ?? '')} is taken as a name`);
}

/** Where the fields are in a row of /etc/passwd.  */
export const PASSWD = { name: 0, uid: 2, gid: 3, home: 5, shell: 6 } as const;
/** Where the fields are in a row of /etc/group. */
export const GROUP = { name: 0, gid: 2, members: 3 } as const;

/** The lines of /etc/passwd or /etc/group, each split into its fields. */
const rowsOf = (database: string) =>
  readSystemFile(`/etc/${database}`)
    .split('\n')
    .map((line) => line.split(':'));

/**
 * The fields of an account or a group, if it exists. Throws `Unknown` for one that a directory
 * service such as LDAP holds, since usermod and its like cannot change that.
 */
export function localEntry(database: 'passwd' | 'group', key: string): string[] | undefined {
  const entry = accountDatabaseEntry(database, key);
  if (entry && !rowsOf(database).some(([name]) => name === entry[0]))
    throw new Unknown(`${nameOf(key)} is not in /etc/${database}`);
  return entry;
}

/** The groups in /etc/group that list the user as a member. */
export function groupsOf(user: string): string[] {
  return rowsOf('group')
    .filter((row) => (row[GROUP.members] ?? '').split(',').includes(user))
    .map((row) => row[GROUP.name] ?? '');
}

export const accountRows = () => rowsOf('passwd');
export const groupRows = () => rowsOf('group');

/** The name of a group that is given by its number. Any other word is returned as it is. */
export function groupName(word: string): string {
  const isNumber = /^(0|[1-9]\d*)$/.test(word);
  if (!isNumber) return word;
  return accountDatabaseEntry('group', word)?.[GROUP.name] || word;
}

/**
 * The topmost path that must be created for `home` to exist: `/srv/a` for `/srv/a/b`, if only
 * `/srv` is there. Undefined if `home` exists already.
 */
export function firstPathToCreate(command: Invocation, home: string): string | undefined {
  if (!home.startsWith('/'))
    throw new Unknown(`the home directory ${nameOf(home)} is no absolute path`);
  let { path, entry } = resolveFollowingLinks(command, home);
  if (entry) return undefined;
  while (!pathExists(dirname(path))) path = dirname(path);
  return path;
}

/**
 * The effect of a command that changes only /etc, and any paths in `more.targets`. Unless `more`
 * has other `marks`, a person's yes is tied to the summary.
 */
export const accountEffect = (summary: string, more: Partial<Effect> = {}): Effect => ({
  kind: 'changes',
  summary,
  marks: [summary],
  targets: {},
  ...more,
});
