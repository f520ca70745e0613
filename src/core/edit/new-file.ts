import { findAccount, findGroup } from '../host/accounts.ts';
import type { Edit } from '../policy/request.ts';
import { type Problem, problemWith } from '../problem.ts';
import { mention } from '../text.ts';
import type { NewFile } from './edit.ts';

// `visudo -c` rejects any other mode.
const SUDOERS = /^(\/private|\/usr\/local)?\/etc\/sudoers(\.d\/[^/]+)?$/;

/** What the file gets if it is new. An owner with no group leaves root's, as with chown. */
export function newFileFor(real: string, { permissions, owner }: Edit): NewFile | Problem {
  const [user = '', group] = owner?.split(':') ?? [];
  const uid = owner === undefined ? 0 : findAccount(user)?.uid;
  const gid = group === undefined ? 0 : findGroup(group);
  if (uid !== undefined && gid !== undefined)
    return { permissions: permissions ?? (SUDOERS.test(real) ? '0440' : '0644'), uid, gid };
  const missing = uid === undefined ? `user ${mention(user)}` : `group ${mention(`${group}`)}`;
  return problemWith('invalid_argument', `There is no ${missing} on this host.`, { is: 'no_owner' });
}
