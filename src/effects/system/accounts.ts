import { statSync } from 'node:fs';
import { entryOf } from '../../core/host/accounts.ts';
import { orUndefined } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { named } from '../files/places.ts';
import { walk } from '../files/walk.ts';
import { readOptions } from '../options.ts';
import { counted, firstNames, joined, nameOf, sizeOf } from '../words.ts';
import { groupDangers } from './account-dangers.ts';
import { accountEffect, accountRows, groupName, groupsOf, localEntry } from './account-facts.ts';
import { fails, filesIn, looks, nothing, settingIn, unreadForm } from './common.ts';
import { adduser, checkFields, isUseradd, useradd } from './new-accounts.ts';

// Changes to accounts and groups that exist.

const noAccount = (user: string) => fails(`there is no account ${nameOf(user)}`);

/** These programs take no number for an account. */
function accountNamed(user: string): string[] | undefined {
  if (/^\W*\d*$/.test(user)) throw new Unknown(`${nameOf(user)} is no account's name`);
  return localEntry('passwd', user);
}

function membership(
  command: Invocation,
  user: string,
  groups: string[],
  how: 'add' | 'remove' | 'replace',
): Effect {
  if (groups.some((group) => !/^[a-zA-Z_][\w.-]*$/.test(group)))
    throw new Unknown('one of its groups is no plain name');
  if (!accountNamed(user)) return noAccount(user);
  const missing = groups.filter((group) => !localEntry('group', group));
  if (missing.length > 0) return fails(`there is no group ${firstNames(missing)}`);
  const current = groupsOf(user);
  const joins = how === 'remove' ? [] : groups.filter((group) => !current.includes(group));
  const leaves =
    how === 'add' ? [] : current.filter((group) => groups.includes(group) === (how === 'remove'));
  const parts = [
    ...(joins.length > 0 ? [`adds ${nameOf(user)} to ${firstNames(joins)}`] : []),
    ...(leaves.length > 0 ? [`takes ${nameOf(user)} out of ${firstNames(leaves)}`] : []),
  ];
  if (parts.length === 0) return nothing(`the groups of ${nameOf(user)} stay as they are`);
  const isAgent = entryOf('passwd', user)?.[2] === entryOf('passwd', command.account)?.[2];
  return accountEffect(joined(parts), {
    dangers: groupDangers(user, joins),
    reveals: isAgent ? joins.map((group) => `what the group ${nameOf(group)} may read`) : [],
  });
}

const locks = (user: string) =>
  accountEffect(`locks the password of ${nameOf(user)}. Its SSH keys may still work`);

export function usermod(command: Invocation): Effect {
  const { has, value, given, operands } = readOptions(
    command.args,
    'a|append G|groups= s|shell= L|lock',
  );
  const [user = '', ...others] = operands;
  const changes = given.filter(([name]) => name !== 'a');
  if (!user || others.length > 0 || changes.length !== 1 || (has('a') && !has('G')))
    throw unreadForm(command);
  const [groups, shell = ''] = [value('G'), value('s')];
  if (groups !== undefined)
    return membership(
      command,
      user,
      groups.split(',').map(groupName),
      has('a') ? 'add' : 'replace',
    );
  const account = accountNamed(user);
  if (!account) return noAccount(user);
  if (has('L')) return locks(user);
  checkFields(command, shell);
  const shutsOut =
    /\/(nologin|false)$/.test(shell) && (account[2] === '0' || user === command.account);
  return accountEffect(
    `changes the shell of ${nameOf(user)} from ${nameOf(account[6] ?? '')} to ${nameOf(shell)}`,
    {
      dangers: shutsOut ? [`${nameOf(user)} could no longer log in, over SSH or otherwise.`] : [],
    },
  );
}

export function gpasswd(command: Invocation): Effect {
  const { given, operands } = readOptions(command.args, 'a|add= d|delete=');
  const [[option, user = ''] = []] = given;
  if (given.length !== 1 || operands.length !== 1) throw unreadForm(command);
  // It takes out a member whose account is gone, too.
  if (option === 'd' && !accountNamed(user)) throw unreadForm(command);
  return membership(command, user, operands, option === 'a' ? 'add' : 'remove');
}

export function adduserOrJoin(command: Invocation): Effect {
  if (isUseradd(command)) return useradd(command);
  const [user = '', group, ...others] = command.args;
  const isJoining =
    group !== undefined &&
    others.length === 0 &&
    !command.args.some((word) => word.startsWith('-'));
  return isJoining ? membership(command, user, [group], 'add') : adduser(command);
}

export function passwd(command: Invocation): Effect {
  const { has, given, operands } = readOptions(command.args, 'l|lock S|status');
  const [user = ''] = operands;
  if (given.length !== 1 || operands.length !== 1) throw unreadForm(command);
  if (has('S')) return looks(`whether ${nameOf(user)} has a password`);
  return accountNamed(user) ? locks(user) : noAccount(user);
}

export function userdel(command: Invocation): Effect {
  const { has, operands } = readOptions(command.args, 'r|remove');
  const [user = ''] = operands;
  if (operands.length !== 1 || settingIn('/etc/login.defs', 'USERDEL_CMD'))
    throw unreadForm(command);
  const [, , uid, , , home = ''] = accountNamed(user) ?? [];
  if (uid === undefined) return noAccount(user);
  const isTheirs = (path: string) =>
    /\d$/.test(path) && orUndefined(() => statSync(path).uid) === Number(uid);
  if (filesIn('/proc').some(isTheirs))
    throw new Unknown(`${nameOf(user)} has processes, so userdel may refuse`);
  const deletes = `deletes the account ${nameOf(user)}`;
  if (!has('r')) return accountEffect(`${deletes}, and keeps its files`);
  const places = [home, `${settingIn('/etc/login.defs', 'MAIL_DIR') ?? '/var/mail'}/${user}`].map(
    (path) => named(command, path),
  );
  const trees = places.flatMap(({ path, entry }) => (entry ? { path, entry } : []));
  const isShared = accountRows().some(
    (row) => row[0] !== user && `${row[5]}/`.startsWith(`${home}/`),
  );
  if (isShared || trees.some(({ entry }) => entry.uid !== Number(uid) || entry.isSymbolicLink()))
    throw new Unknown(`userdel may refuse to delete ${nameOf(home)}`, [
      `it may delete ${nameOf(home)} for good.`,
    ]);
  if (trees.length === 0) return accountEffect(`${deletes}, which has no home directory`);
  const walks = trees.map((tree) => walk(command, tree));
  const files = walks.flatMap(({ found }) => found).filter(({ entry }) => !entry.isDirectory());
  const isCut = walks.some((walked) => walked.isCut);
  const bytes = files.reduce((sum, { entry }) => sum + entry.size, 0);
  const amount = `${isCut ? 'at least ' : ''}${counted(files.length, 'file')} (${sizeOf(bytes)})`;
  return accountEffect(
    `${deletes}, and ${amount} in ${firstNames(trees.map(({ path }) => path))}`,
    {
      destroys: files.length > 0 || isCut ? amount : undefined,
      marks: [deletes, ...(isCut ? ['cut'] : files.map(({ path }) => `deletes ${path}`))],
      targets: { paths: trees.map(({ path }) => ({ path, isTree: true })) },
    },
  );
}

export function groupdel(command: Invocation): Effect {
  const [group = '', ...others] = readOptions(command.args, '').operands;
  if (others.length > 0 || !/^[a-zA-Z_]/.test(group)) throw unreadForm(command);
  const [, , gid] = localEntry('group', group) ?? [];
  if (gid === undefined) return fails(`there is no group ${nameOf(group)}`);
  const [owner] = accountRows().find((row) => row[3] === gid) ?? [];
  return owner
    ? fails(`it is the main group of ${nameOf(owner)}`)
    : accountEffect(`deletes the group ${nameOf(group)}`);
}
