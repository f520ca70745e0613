import { findAccount } from '../core/host/accounts.ts';
import { attributeOf } from './attributes.ts';
import type { State } from './state.ts';
import { runTool } from './system.ts';

// What an account may do with a file, worked out from a saved state, where the kernel cannot be asked.

export const READ = 4;
export const WRITE = 2;
export const ENTER = 1;
const ALL = READ | WRITE | ENTER;

export interface Identity {
  uid?: number;
  groups: number[];
}

export type Access = Pick<State, 'mode' | 'uid' | 'gid' | 'attributes'>;

export function identityOf(account: string): Identity {
  const groups = runTool('id', ['-G', '--', account])?.text.match(/\d+/g) ?? [];
  return { uid: findAccount(account)?.uid, groups: groups.map(Number) };
}

/** The kinds of entry in an access list, as Linux numbers them. */
const TAG = { user: 0x02, owningGroup: 0x04, group: 0x08, mask: 0x10, others: 0x20 };

/** After a header of four bytes, each entry has a kind, the rights and an id. */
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

/** As acl(5) has it, for an account that is not the owner. */
function rightsByList({ uid, groups }: Identity, list: Buffer, owningGroup: number): number {
  const entries = entriesOf(list);
  const mask = entries.find(({ tag }) => tag === TAG.mask)?.rights ?? ALL;
  const own = entries.find(({ tag, id }) => tag === TAG.user && id === uid);
  if (own) return own.rights & mask;
  const byGroups = entries.filter(
    ({ tag, id }) =>
      (tag === TAG.group && groups.includes(id)) ||
      (tag === TAG.owningGroup && groups.includes(owningGroup)),
  );
  if (byGroups.length > 0) return byGroups.reduce((all, { rights }) => all | rights, 0) & mask;
  return entries.find(({ tag }) => tag === TAG.others)?.rights ?? 0;
}

/** An owner can give themselves any right. */
export function rightsOf(identity: Identity, { mode, uid, gid, attributes }: Access): number {
  if (uid === identity.uid) return ALL;
  const list = attributeOf(attributes, 'system.posix_acl_access');
  if (list) return rightsByList(identity, list, gid);
  return (identity.groups.includes(gid) ? mode >> 3 : mode) & ALL;
}

/** The rights that a directory's default access list gives on whatever is made in it. Without one, the usual umask lets all read. */
export function inheritedRightsOf(identity: Identity, { gid, attributes }: Access): number {
  const list = attributeOf(attributes, 'system.posix_acl_default');
  return list ? rightsByList(identity, list, gid) : READ | ENTER;
}
