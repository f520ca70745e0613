import { accountDatabaseEntry, currentUserName } from './accounts.ts';
import { type Caller, GROUP_WRITABLE, readFirstBytes } from './caller.ts';

// A `Caller` that stands for the host's other users. A user's own policy file may be theirs to
// write, but must be safe from everyone else.

/** Whether the group is the user's own and has no other member, as is usual on Linux. */
export function isPrivateGroup(gid: number, user: string): boolean {
  const [, , groupId, members] = accountDatabaseEntry('group', user) ?? [];
  return Number(groupId) === gid && (members === '' || members === user);
}

/** Everyone but root and the given user, who by default is the one running. */
export function otherUsers(uid = process.getuid?.(), name = currentUserName()): Caller {
  return {
    who: 'another user',
    owns: (entry) => entry.uid !== 0 && entry.uid !== uid,
    hasWriteAccess: (_path, { mode, gid }) =>
      (mode & GROUP_WRITABLE) !== 0 && gid !== 0 && !isPrivateGroup(gid, name),
    read: readFirstBytes,
  };
}
