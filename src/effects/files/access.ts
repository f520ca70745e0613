import { entryOf, findAccount, findGroup } from '../../core/host/accounts.ts';
import type { Family, Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { nameOf } from '../words.ts';
import type { Access } from './access-dangers.ts';
import { accessEffect } from './access-effect.ts';
import { requireRoot } from './file-effect.ts';
import { mkdir, touch } from './making.ts';
import { octal, ownUmask, readMode, SETGID, SETUID } from './modes.ts';
import { nothing } from './tally.ts';
import { portableOptions, requireGnu } from './tool-set.ts';

const COMMON = 'R|recursive v|verbose c|changes f|silent|quiet preserve-root';

function chmod(command: Invocation): Effect {
  requireRoot(command);
  // A mode such as -x looks like an option.
  const at = command.args.findIndex((word) => !/^-[Rvcf]+$/.test(word));
  const isDashed = /^-[rwxXst]+$/.test(command.args[at] ?? '');
  const options = portableOptions(
    command,
    COMMON,
    'Rvcf',
    isDashed ? command.args.with(at, 'mode') : command.args,
  );
  const mode = readMode((isDashed ? command.args[at] : options.operands[0]) as string);
  const umask = ownUmask();
  let heedsUmask = false;
  if (!mode.isPlain) requireGnu(command, 'this mode');
  return accessEffect(command, options, {
    noun: 'mode',
    follows: true,
    next(access, { entry }) {
      if (entry.isSymbolicLink()) return access;
      if (access.mode > 0o777) requireGnu(command, 'special bits');
      const next = mode.apply(access.mode, entry.isDirectory(), umask);
      heedsUmask ||= next !== mode.apply(access.mode, entry.isDirectory(), 0o077);
      return { mode: next, uid: access.uid, gid: access.gid };
    },
    key: ({ mode }) => mode,
    show: ({ mode }) => octal(mode),
    note: () => (heedsUmask ? [`That is with a umask of ${octal(umask)}.`] : []),
  });
}

const idIn = (text: string) => (/^(0|[1-9]\d{0,8})$/.test(text) ? Number(text) : undefined);
const nameIn = (database: 'passwd' | 'group', id: number) =>
  nameOf(entryOf(database, id)?.[0] ?? `${id}`);

/** The ids that `USER`, `USER:`, `:GROUP` or `USER:GROUP` stand for, or why the command fails. */
function readOwner(user: string, group: string | undefined): Partial<Access> | string {
  const account = user ? findAccount(user) : undefined;
  const uid = account?.uid ?? idIn(user);
  const gid = group ? (findGroup(group) ?? idIn(group)) : group === '' ? account?.gid : undefined;
  const isName = (text = '') => /^[a-z_][\w-]*$/i.test(text);
  if (uid === undefined && isName(user)) return `there is no account ${nameOf(user)}`;
  if (gid === undefined && isName(group)) return `there is no group ${nameOf(group as string)}`;
  const isOdd = (user !== '' && uid === undefined) || (group !== undefined && gid === undefined);
  if (isOdd || (uid ?? gid) === undefined || /^[\s+]|^0\d/.test(group ?? ''))
    throw new Unknown('sudo39 cannot tell which account or group it names');
  return { uid, gid };
}

function chown(command: Invocation): Effect {
  requireRoot(command);
  const options = portableOptions(command, `${COMMON} h|no-dereference`, 'Rvcfh');
  const [spec] = options.operands as [string];
  const [user = '', group] = command.name === 'chgrp' ? ['', spec] : spec.split(/:(.*)/s);
  const owner = readOwner(user, group);
  if (typeof owner === 'string') return nothing([`${owner}, so it fails`]);
  const { uid, gid } = owner;
  const parts = (access: Access) => [
    ...(uid === undefined ? [] : [['passwd', access.uid] as const]),
    ...(gid === undefined ? [] : [['group', access.gid] as const]),
  ];
  return accessEffect(command, options, {
    noun: uid === undefined ? 'group' : 'owner',
    follows: !options.has('R', 'h'),
    next(access, { entry }) {
      // The kernel clears these, even if the owner stays the same.
      const cleared = entry.isDirectory()
        ? 0
        : access.mode & (SETUID | (access.mode & 0o010 ? SETGID : 0));
      if (cleared) requireGnu(command, 'special bits');
      return { mode: access.mode & ~cleared, uid: uid ?? access.uid, gid: gid ?? access.gid };
    },
    key: (access) => `${uid !== undefined && access.uid} ${gid !== undefined && access.gid}`,
    show: (access) =>
      parts(access)
        .map(([database, id]) => nameIn(database, id))
        .join(':'),
  });
}

export const ACCESS: Family = { mkdir, touch, chmod, chown, chgrp: chown };
