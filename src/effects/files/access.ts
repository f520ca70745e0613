import { accountDatabaseEntry, findAccount, findGroup } from '../../core/host/accounts.ts';
import type { Family, Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { nameOf } from '../words.ts';
import type { Access } from './access-dangers.ts';
import { accessEffect } from './access-effect.ts';
import { requireRoot } from './file-effect.ts';
import { mkdir, touch } from './making.ts';
import { commandUmask, octal, readMode, SETGID, SETUID } from './modes.ts';
import { noChangeEffect } from './tally.ts';
import { portableOptions, requireGnu } from './tool-set.ts';

// The predictors of chmod, chown and chgrp. Each reads its command line and says what happens to
// one file, and access-effect.ts does the rest. The family `ACCESS` also has mkdir and touch.

/** The options of all three programs, in the notation of `readOptions`. */
const COMMON = 'R|recursive v|verbose c|changes f|silent|quiet preserve-root';
const GROUP_EXECUTE = 0o010;
/** A second umask to try. If it gives another mode, the question says which umask was assumed. */
const STRICT_UMASK = 0o077;

function chmod(command: Invocation): Effect {
  requireRoot(command);
  // A mode such as -x looks like an option, so a placeholder stands in while the options are read.
  const modeAt = command.args.findIndex((word) => !/^-[Rvcf]+$/.test(word));
  const hasDashedMode = /^-[rwxXst]+$/.test(command.args[modeAt] ?? '');
  const args = hasDashedMode ? command.args.with(modeAt, 'mode') : command.args;
  const options = portableOptions(command, COMMON, 'Rvcf', args);
  const mode = readMode((hasDashedMode ? command.args[modeAt] : options.operands[0]) as string);

  const umask = commandUmask();
  let dependsOnUmask = false;
  if (!mode.isPlain) requireGnu(command, 'this mode');
  return accessEffect(command, options, {
    noun: 'mode',
    follows: true,
    next(access, { entry }) {
      if (entry.isSymbolicLink()) return access;
      if (access.mode > 0o777) requireGnu(command, 'special bits');
      const next = mode.apply(access.mode, entry.isDirectory(), umask);
      dependsOnUmask ||= next !== mode.apply(access.mode, entry.isDirectory(), STRICT_UMASK);
      return { mode: next, uid: access.uid, gid: access.gid };
    },
    key: ({ mode }) => mode,
    show: ({ mode }) => octal(mode),
    note: () => (dependsOnUmask ? [`That is with a umask of ${octal(umask)}.`] : []),
  });
}

const parseId = (text: string) => (/^(0|[1-9]\d{0,8})$/.test(text) ? Number(text) : undefined);
const nameOfId = (database: 'passwd' | 'group', id: number) =>
  nameOf(accountDatabaseEntry(database, id)?.[0] ?? `${id}`);

function groupIdOf(group: string | undefined, loginGroup: number | undefined) {
  if (group === undefined) return undefined;
  // "USER:" means that user's login group.
  if (group === '') return loginGroup;
  return findGroup(group) ?? parseId(group);
}

/** The ids that `USER`, `USER:`, `:GROUP` or `USER:GROUP` stand for, or why the command fails. */
function readOwner(user: string, group: string | undefined): Partial<Access> | string {
  const account = user ? findAccount(user) : undefined;
  const uid = account?.uid ?? parseId(user);
  const gid = groupIdOf(group, account?.gid);

  const isName = (text = '') => /^[a-z_][\w-]*$/i.test(text);
  if (uid === undefined && isName(user)) return `there is no account ${nameOf(user)}`;
  if (gid === undefined && isName(group)) return `there is no group ${nameOf(group as string)}`;

  const isUnresolved =
    (user !== '' && uid === undefined) || (group !== undefined && gid === undefined);
  const namesNobody = uid === undefined && gid === undefined;
  // Such as " 5", "+5" or "05".
  const isOddNumber = /^[\s+]|^0\d/.test(group ?? '');
  if (isUnresolved || namesNobody || isOddNumber)
    throw new Unknown('sudo39 cannot tell which account or group it names');
  return { uid, gid };
}

/** The bits that the kernel clears at a chown, even if the owner stays the same. */
function bitsClearedByChown(mode: number): number {
  return mode & (mode & GROUP_EXECUTE ? SETUID | SETGID : SETUID);
}

/** Predicts chgrp too, which is chown with only a group. */
function chown(command: Invocation): Effect {
  requireRoot(command);
  const options = portableOptions(command, `${COMMON} h|no-dereference`, 'Rvcfh');
  const [spec] = options.operands as [string];
  const [user = '', group] = command.name === 'chgrp' ? ['', spec] : spec.split(/:(.*)/s);
  const owner = readOwner(user, group);
  if (typeof owner === 'string') return noChangeEffect([`${owner}, so it fails`]);
  const { uid, gid } = owner;
  return accessEffect(command, options, {
    noun: uid === undefined ? 'group' : 'owner',
    follows: !options.has('R', 'h'),
    next(access, { entry }) {
      const cleared = entry.isDirectory() ? 0 : bitsClearedByChown(access.mode);
      if (cleared) requireGnu(command, 'special bits');
      return { mode: access.mode & ~cleared, uid: uid ?? access.uid, gid: gid ?? access.gid };
    },
    // Both leave out the half that the command does not set.
    key: (access) => `${uid !== undefined && access.uid} ${gid !== undefined && access.gid}`,
    show(access) {
      const names: string[] = [];
      if (uid !== undefined) names.push(nameOfId('passwd', access.uid));
      if (gid !== undefined) names.push(nameOfId('group', access.gid));
      return names.join(':');
    },
  });
}

export const ACCESS: Family = { mkdir, touch, chmod, chown, chgrp: chown };
