import type { Stats } from 'node:fs';
import { posix } from 'node:path';
import { findAccount } from '../../core/host/accounts.ts';
import { askTool, type Invocation } from '../command.ts';
import { isSecret, isSystemDirectory } from '../sensitive.ts';
import { firstNames } from '../words.ts';
import { SETGID, SETUID } from './modes.ts';
import { isEmptyDirectory } from './walk.ts';

// The dangers of changing a file's owner or mode, such as making it setuid or opening a key to the
// agent. Also works out which rights an owner and mode give the agent.

export type Access = Pick<Stats, 'mode' | 'uid' | 'gid'>;

/** A file as it is now (`entry`), and the owner and mode that it would get (`next`). */
export interface AccessChange {
  path: string;
  entry: Stats;
  next: Access;
}

/** Returns what an owner and mode allow the agent, as a sum of READ, WRITE and ENTER. */
export type Rights = (access: Access) => number;

export const READ = 4;
export const WRITE = 2;
export const ENTER = 1;
/**
 * Programs look for settings and code under these, so it is a danger to hand the agent even an
 * empty directory there.
 */
const TRUSTED = /^(etc|usr|boot|root|lib\w*|s?bin|var\/spool)(\/|$)/;

/** The agent's rights, by owner and mode alone. Access lists are not considered. */
export function agentsRights(command: Pick<Invocation, 'account' | 'deadline'>): Rights {
  const agent = findAccount(command.account)?.uid;
  const groups = `${askTool(command, 'id', ['-G', '--', command.account])?.text}`.trim().split(' ');
  return ({ mode, uid, gid }) => {
    // An owner can give themselves any right.
    if (uid === agent) return READ | WRITE | ENTER;
    const groupBits = (mode >> 3) & 0o7;
    const otherBits = mode & 0o7;
    return groups.includes(`${gid}`) ? groupBits : otherBits;
  };
}

function becomesSetId({ entry, next }: AccessChange): boolean {
  const addedBits = next.mode & ~entry.mode;
  return entry.isFile() && (addedBits & (SETUID | SETGID)) !== 0;
}

function isHarmlessEmptyDirectory({ path, entry }: AccessChange): boolean {
  return entry.isDirectory() && !TRUSTED.test(posix.relative('/', path)) && isEmptyDirectory(path);
}

/**
 * The dangers of these changes. `revealedKeys` are the keys that the agent comes to read in other
 * ways, as when their directory is opened to it.
 */
export function dangersOfAccess(
  rights: Rights,
  changes: AccessChange[],
  revealedKeys: string[] = [],
): string[] {
  const agentGains = ({ entry, next }: AccessChange, right: number) =>
    (rights(next) & ~rights(entry) & right) !== 0;
  // A link's own owner and mode grant nothing.
  const withoutLinks = changes.filter(({ entry }) => !entry.isSymbolicLink());
  const pathsWhere = (test: (change: AccessChange) => boolean) =>
    withoutLinks.filter(test).map(({ path }) => path);

  const setId = pathsWhere(becomesSetId);
  const system = pathsWhere(({ path }) => isSystemDirectory(path));
  const writable = pathsWhere(
    (change) =>
      change.entry.uid === 0 && agentGains(change, WRITE) && !isHarmlessEmptyDirectory(change),
  );
  const openedKeys = pathsWhere(
    (change) => agentGains(change, READ) && !change.entry.isDirectory() && isSecret(change.path),
  );
  const keys = [...new Set([...openedKeys, ...revealedKeys])];

  const dangers: string[] = [];
  if (setId.length > 0)
    dangers.push(
      `it makes ${firstNames(setId, 2)} setuid or setgid, so whoever runs it gains its rights.`,
    );
  if (system.length > 0)
    dangers.push(`it changes ${firstNames(system, 2)}, which the system is made of.`);
  if (writable.length > 0)
    dangers.push(`it lets the agent change what is root's: ${firstNames(writable, 2)}.`);
  if (keys.length > 0)
    dangers.push(`it lets the agent read keys or passwords: ${firstNames(keys, 2)}.`);
  return dangers;
}
