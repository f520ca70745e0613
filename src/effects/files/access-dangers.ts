import type { Stats } from 'node:fs';
import { posix } from 'node:path';
import { findAccount } from '../../core/host/accounts.ts';
import { askTool, type Invocation } from '../command.ts';
import { isSecret, isSystemDirectory } from '../sensitive.ts';
import { firstNames } from '../words.ts';
import { SETGID, SETUID } from './modes.ts';
import { isEmptyDirectory } from './walk.ts';

export type Access = Pick<Stats, 'mode' | 'uid' | 'gid'>;

export interface AccessChange {
  path: string;
  entry: Stats;
  next: Access;
}

export type Rights = (access: Access) => number;

export const READ = 4;
export const WRITE = 2;
export const ENTER = 1;
/** Programs look for settings and code here, so even an empty directory counts. */
const TRUSTED = /^(etc|usr|boot|root|lib\w*|s?bin|var\/spool)(\/|$)/;

/** The agent's rights by the mode alone. An owner can give themselves any. */
export function agentsRights(command: Pick<Invocation, 'account' | 'deadline'>): Rights {
  const agent = findAccount(command.account)?.uid;
  const groups = `${askTool(command, 'id', ['-G', '--', command.account])?.text}`.trim().split(' ');
  return ({ mode, uid, gid }) =>
    uid === agent ? 7 : groups.includes(`${gid}`) ? (mode >> 3) & 7 : mode & 7;
}

/** `revealedKeys` are those that the agent comes to read in other ways, as when their directory is opened. */
export function dangersOfAccess(
  rights: Rights,
  changes: AccessChange[],
  revealedKeys: string[] = [],
): string[] {
  const gains = ({ entry, next }: AccessChange, right: number) =>
    (rights(next) & ~rights(entry) & right) !== 0;
  const isFresh = ({ path, entry }: AccessChange) =>
    entry.isDirectory() && !TRUSTED.test(posix.relative('/', path)) && isEmptyDirectory(path);
  const kinds: [(change: AccessChange) => boolean, (names: string) => string][] = [
    [
      ({ entry, next }) => entry.isFile() && (next.mode & ~entry.mode & (SETUID | SETGID)) !== 0,
      (names) => `it makes ${names} setuid or setgid, so whoever runs it gains its rights.`,
    ],
    [
      ({ path }) => isSystemDirectory(path),
      (names) => `it changes ${names}, which the system is made of.`,
    ],
    [
      (change) => change.entry.uid === 0 && gains(change, WRITE) && !isFresh(change),
      (names) => `it lets the agent change what is root's: ${names}.`,
    ],
  ];
  // A link's own owner and mode grant nothing.
  const real = changes.filter(({ entry }) => !entry.isSymbolicLink());
  const dangers = kinds.flatMap(([applies, words]) => {
    const paths = real.filter(applies).map(({ path }) => path);
    return paths.length > 0 ? words(firstNames(paths, 2)) : [];
  });
  const openedKeys = real.filter(
    (change) => gains(change, READ) && !change.entry.isDirectory() && isSecret(change.path),
  );
  const keys = [...new Set([...openedKeys.map(({ path }) => path), ...revealedKeys])];
  if (keys.length > 0)
    dangers.push(`it lets the agent read keys or passwords: ${firstNames(keys, 2)}.`);
  return dangers;
}
