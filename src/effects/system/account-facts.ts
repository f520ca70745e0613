import { dirname } from 'node:path';
import { entryOf } from '../../core/host/accounts.ts';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { followed } from '../files/places.ts';
import { nameOf } from '../words.ts';
import { isThere, systemFile } from './common.ts';

/** Versions and distributions differ over other names. */
export function plainName(word: string | undefined): string {
  if (word !== undefined && /^[a-z_][a-z0-9_-]{0,31}$/.test(word)) return word;
  throw new Unknown(`sudo39 cannot tell whether ${nameOf(word ?? '')} is taken as a name`);
}

const rowsOf = (database: string) =>
  systemFile(`/etc/${database}`)
    .split('\n')
    .map((line) => line.split(':'));

/** The fields of an account or a group. These programs cannot change one that a directory service holds. */
export function localEntry(database: 'passwd' | 'group', key: string): string[] | undefined {
  const entry = entryOf(database, key);
  if (entry && !rowsOf(database).some(([name]) => name === entry[0]))
    throw new Unknown(`${nameOf(key)} is not in /etc/${database}`);
  return entry;
}

export const groupsOf = (user: string) =>
  rowsOf('group').flatMap(([name = '', , , members = '']) =>
    members.split(',').includes(user) ? name : [],
  );

export const accountRows = () => rowsOf('passwd');
export const groupRows = () => rowsOf('group');

/** The name of a group that is given by its number. Any other word stays as it is. */
export const groupName = (word: string) =>
  (/^(0|[1-9]\d*)$/.test(word) && entryOf('group', word)?.[0]) || word;

/** A new home directory, from the first directory on its way that must be made. Nothing if it is there. */
export function newHome(command: Invocation, home: string): string | undefined {
  if (!home.startsWith('/'))
    throw new Unknown(`the home directory ${nameOf(home)} is no absolute path`);
  let { path, entry } = followed(command, home);
  if (entry) return undefined;
  while (!isThere(dirname(path))) path = dirname(path);
  return path;
}

/** What changes /etc, and at most the paths given. */
export const accountEffect = (summary: string, more: Partial<Effect> = {}): Effect => ({
  kind: 'changes',
  summary,
  marks: [summary],
  targets: {},
  ...more,
});
