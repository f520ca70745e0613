import { statSync } from 'node:fs';
import { accountDatabaseEntry } from '../../core/host/accounts.ts';
import { orUndefined } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { resolveEntry } from '../files/places.ts';
import { walk } from '../files/walk.ts';
import { readOptions } from '../options.ts';
import { counted, firstNames, joined, nameOf, sizeOf } from '../words.ts';
import { groupDangers } from './account-dangers.ts';
import {
  accountEffect,
  accountRows,
  GROUP,
  groupName,
  groupsOf,
  localEntry,
  PASSWD,
} from './account-facts.ts';
import { filesIn, noChange, onlyShows, settingIn, unknownUse, willFail } from './common.ts';
import { adduser, checkFields, isUseradd, useradd } from './new-accounts.ts';

// Predicts the commands that change existing accounts and groups: usermod, gpasswd, passwd,
// userdel, groupdel and `adduser USER GROUP`. index.ts lists them. Each returns the effect that a
// person is shown, or throws `Unknown`.

const noAccount = (user: string) => willFail(`there is no account ${nameOf(user)}`);

/**
 * The account's row in /etc/passwd, if it has one. A number is refused, since our look-up would
 * take it as an id, and these programs would not.
 */
function accountNamed(user: string): string[] | undefined {
  if (/^\W*\d*$/.test(user)) throw new Unknown(`${nameOf(user)} is no account's name`);
  return localEntry('passwd', user);
}

/** `replace` makes the given groups the user's only supplementary ones. */
type MembershipChange = 'add' | 'remove' | 'replace';

function groupsToLeave(current: string[], given: string[], how: MembershipChange): string[] {
  if (how === 'add') return [];
  if (how === 'remove') return current.filter((group) => given.includes(group));
  return current.filter((group) => !given.includes(group));
}

function membershipEffect(
  command: Invocation,
  user: string,
  groups: string[],
  how: MembershipChange,
): Effect {
  if (groups.some((group) => !/^[a-zA-Z_][\w.-]*$/.test(group)))
    throw new Unknown('one of its groups is no plain name');
  if (!accountNamed(user)) return noAccount(user);
  const missing = groups.filter((group) => !localEntry('group', group));
  if (missing.length > 0) return willFail(`there is no group ${firstNames(missing)}`);

  const current = groupsOf(user);
  const joins = how === 'remove' ? [] : groups.filter((group) => !current.includes(group));
  const leaves = groupsToLeave(current, groups, how);

  const phrases: string[] = [];
  if (joins.length > 0) phrases.push(`adds ${nameOf(user)} to ${firstNames(joins)}`);
  if (leaves.length > 0) phrases.push(`takes ${nameOf(user)} out of ${firstNames(leaves)}`);
  if (phrases.length === 0) return noChange(`the groups of ${nameOf(user)} stay as they are`);

  const uidOf = (name: string) => accountDatabaseEntry('passwd', name)?.[PASSWD.uid];
  const isAgentsAccount = uidOf(user) === uidOf(command.account);
  return accountEffect(joined(phrases), {
    dangers: groupDangers(user, joins),
    reveals: isAgentsAccount
      ? joins.map((group) => `what the group ${nameOf(group)} may read`)
      : [],
  });
}

const lockEffect = (user: string) =>
  accountEffect(`locks the password of ${nameOf(user)}. Its SSH keys may still work`);

function shellEffect(command: Invocation, user: string, account: string[], shell: string): Effect {
  checkFields(command, shell);
  const refusesLogins = /\/(nologin|false)$/.test(shell);
  const isRootOrAgent = account[PASSWD.uid] === '0' || user === command.account;
  const dangers =
    refusesLogins && isRootOrAgent
      ? [`${nameOf(user)} could no longer log in, over SSH or otherwise.`]
      : [];

  const oldShell = account[PASSWD.shell] ?? '';
  const summary = `changes the shell of ${nameOf(user)} from ${nameOf(oldShell)} to ${nameOf(shell)}`;
  return accountEffect(summary, { dangers });
}

/** Predicts a `usermod` that makes one change: to the groups, the shell, or the password's lock. */
export function usermod(command: Invocation): Effect {
  const { has, value, given, operands } = readOptions(
    command.args,
    'a|append G|groups= s|shell= L|lock',
  );
  const [user = '', ...others] = operands;
  const changes = given.filter(([name]) => name !== 'a');
  const appendsNothing = has('a') && !has('G');
  if (!user || others.length > 0 || changes.length !== 1 || appendsNothing)
    throw unknownUse(command);

  const groupList = value('G');
  if (groupList !== undefined) {
    const groups = groupList.split(',').map(groupName);
    return membershipEffect(command, user, groups, has('a') ? 'add' : 'replace');
  }

  const account = accountNamed(user);
  if (!account) return noAccount(user);
  if (has('L')) return lockEffect(user);
  return shellEffect(command, user, account, value('s') ?? '');
}

/** Predicts `gpasswd -a USER GROUP` and `gpasswd -d USER GROUP`. */
export function gpasswd(command: Invocation): Effect {
  const { given, operands } = readOptions(command.args, 'a|add= d|delete=');
  if (given.length !== 1 || operands.length !== 1) throw unknownUse(command);

  const [option, user = ''] = given[0] ?? [];
  // gpasswd can remove a member whose account is gone, so we must not predict a failure then.
  if (option === 'd' && !accountNamed(user)) throw unknownUse(command);
  return membershipEffect(command, user, operands, option === 'a' ? 'add' : 'remove');
}

/** Predicts `adduser`. With two names it adds a user to a group, and otherwise it creates one. */
export function adduserOrJoin(command: Invocation): Effect {
  if (isUseradd(command)) return useradd(command);
  const [user = '', group, ...others] = command.args;
  const isJoining =
    group !== undefined &&
    others.length === 0 &&
    !command.args.some((word) => word.startsWith('-'));
  return isJoining ? membershipEffect(command, user, [group], 'add') : adduser(command);
}

/**
 * Predicts `passwd -l USER`, which locks a password, and `passwd -S USER`, which shows its status.
 */
export function passwd(command: Invocation): Effect {
  const { has, given, operands } = readOptions(command.args, 'l|lock S|status');
  const [user = ''] = operands;
  if (given.length !== 1 || operands.length !== 1) throw unknownUse(command);
  if (has('S')) return onlyShows(`whether ${nameOf(user)} has a password`);
  return accountNamed(user) ? lockEffect(user) : noAccount(user);
}

/**
 * Whether the account runs a process. Each has a numbered directory in /proc that its user owns.
 */
function hasProcesses(uid: number): boolean {
  return filesIn('/proc').some(
    (path) => /\d$/.test(path) && orUndefined(() => statSync(path).uid) === uid,
  );
}

/**
 * What `userdel -r` would delete: the home directory and the mail spool, where they exist. Throws
 * `Unknown` if another account lives in that home, or if either is a link or someone else's.
 */
function findTreesToDelete(command: Invocation, user: string, uid: number, home: string) {
  const mailSpool = `${settingIn('/etc/login.defs', 'MAIL_DIR') ?? '/var/mail'}/${user}`;
  const trees = [home, mailSpool]
    .map((path) => resolveEntry(command, path))
    .flatMap(({ path, entry }) => (entry ? { path, entry } : []));

  const isShared = accountRows().some(
    (row) => row[PASSWD.name] !== user && `${row[PASSWD.home]}/`.startsWith(`${home}/`),
  );
  const isForeign = trees.some(({ entry }) => entry.uid !== uid || entry.isSymbolicLink());
  if (isShared || isForeign)
    throw new Unknown(`userdel may refuse to delete ${nameOf(home)}`, [
      `it may delete ${nameOf(home)} for good.`,
    ]);
  return trees;
}

/** Predicts `userdel`, and with -r counts the files that would go. */
export function userdel(command: Invocation): Effect {
  const { has, operands } = readOptions(command.args, 'r|remove');
  const [user = ''] = operands;
  // USERDEL_CMD names a script that userdel runs, and that could do anything.
  if (operands.length !== 1 || settingIn('/etc/login.defs', 'USERDEL_CMD'))
    throw unknownUse(command);

  const account = accountNamed(user);
  if (account?.[PASSWD.uid] === undefined) return noAccount(user);
  const uid = Number(account[PASSWD.uid]);
  if (hasProcesses(uid)) throw new Unknown(`${nameOf(user)} has processes, so userdel may refuse`);

  const deletesAccount = `deletes the account ${nameOf(user)}`;
  if (!has('r')) return accountEffect(`${deletesAccount}, and keeps its files`);
  const trees = findTreesToDelete(command, user, uid, account[PASSWD.home] ?? '');
  if (trees.length === 0) return accountEffect(`${deletesAccount}, which has no home directory`);

  const walks = trees.map((tree) => walk(command, tree));
  const files = walks.flatMap(({ found }) => found).filter(({ entry }) => !entry.isDirectory());
  const isIncomplete = walks.some((walked) => walked.isCut);
  const bytes = files.reduce((sum, { entry }) => sum + entry.size, 0);
  const amount = `${isIncomplete ? 'at least ' : ''}${counted(files.length, 'file')} (${sizeOf(bytes)})`;

  // A yes is tied to each file by name, or else to the fact that the list was cut short.
  const fileFacts = isIncomplete ? ['cut'] : files.map(({ path }) => `deletes ${path}`);
  const paths = trees.map(({ path }) => path);
  return accountEffect(`${deletesAccount}, and ${amount} in ${firstNames(paths)}`, {
    destroys: files.length > 0 || isIncomplete ? amount : undefined,
    marks: [deletesAccount, ...fileFacts],
    targets: { paths: paths.map((path) => ({ path, isTree: true })) },
  });
}

/** Predicts `groupdel`, which refuses to delete an account's primary group. */
export function groupdel(command: Invocation): Effect {
  const [group = '', ...others] = readOptions(command.args, '').operands;
  if (others.length > 0 || !/^[a-zA-Z_]/.test(group)) throw unknownUse(command);
  const gid = localEntry('group', group)?.[GROUP.gid];
  if (gid === undefined) return willFail(`there is no group ${nameOf(group)}`);
  const owner = accountRows().find((row) => row[PASSWD.gid] === gid)?.[PASSWD.name];
  return owner
    ? willFail(`it is the main group of ${nameOf(owner)}`)
    : accountEffect(`deletes the group ${nameOf(group)}`);
}
