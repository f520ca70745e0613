import { findAccount } from '../core/host/accounts.ts';
import { attributeOf } from './attributes.ts';
import type { State } from './state.ts';
import { runSystemTool } from './system.ts';

// Works out what an account may do with a file from a saved state, where the kernel cannot be
// asked. undo-dangers.ts uses it. Rights are a sum of these bits, as in one digit of a mode.

export const READ = 4;
export const WRITE = 2;
/** To enter a directory, or to execute a file. */
export const ENTER = 1;
const ALL = READ | WRITE | ENTER;

export interface Identity {
  uid?: number;
  groups: number[];
}

export type Access = Pick<State, 'mode' | 'uid' | 'gid' | 'attributes'>;

export function identityOf(account: string): Identity {
  // `id -G` prints the ids of the account's groups, as in "1000 27 100".
  const groups = runSystemTool('id', ['-G', '--', account])?.text.match(/\d+/g) ?? [];
  return { uid: findAccount(account)?.uid, groups: groups.map(Number) };
}

/** The kinds of entry in an access list, as Linux numbers them. */
const TAG = { user: 0x02, owningGroup: 0x04, group: 0x08, mask: 0x10, others: 0x20 };

/**
 * Parses an access list. After four bytes of header, each entry has a kind, the rights and an id.
 */
function entriesOf(list: Buffer) {
  const entries = [];
  for (let at = 4; at + 8 <= list.length; at += 8)
    entries.push({
      tag: list.readUInt16LE(at),
      rights: list.readUInt16LE(at + 2),
      id: list.readUInt32LE(at + 4),
    });
  return entries;
}

/** The rights that an access list gives an account which is not the owner, as acl(5) has it. */
function rightsByList({ uid, groups }: Identity, list: Buffer, owningGroup: number): number {
  const entries = entriesOf(list);
  const mask = entries.find(({ tag }) => tag === TAG.mask)?.rights ?? ALL;
  const byUser = entries.find(({ tag, id }) => tag === TAG.user && id === uid);
  if (byUser) return byUser.rights & mask;

  const byGroups = entries.filter(
    ({ tag, id }) =>
      (tag === TAG.group && groups.includes(id)) ||
      (tag === TAG.owningGroup && groups.includes(owningGroup)),
  );
  if (byGroups.length > 0) return byGroups.reduce((all, { rights }) => all | rights, 0) & mask;
  return entries.find(({ tag }) => tag === TAG.others)?.rights ?? 0;
}

/** The rights that an account has on a file. An owner has all, since they can change the mode. */
export function rightsOf(identity: Identity, { mode, uid, gid, attributes }: Access): number {
  if (uid === identity.uid) return ALL;
  const list = attributeOf(attributes, 'system.posix_acl_access');
  if (list) return rightsByList(identity, list, gid);
  // The group's digit of the mode, or else the last one.
  return (identity.groups.includes(gid) ? mode >> 3 : mode) & ALL;
}

/**
 * The rights that a directory's default access list gives on whatever is made in it. Without such a
 * list, the usual umask lets all read.
 */
export function inheritedRightsOf(identity: Identity, { gid, attributes }: Access): number {
  const list = attributeOf(attributes, 'system.posix_acl_default');
  return list ? rightsByList(identity, list, gid) : READ | ENTER;
}
