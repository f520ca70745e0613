import { realpathSync } from 'node:fs';
import { accountDatabaseEntry } from '../../core/host/accounts.ts';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { type Options, readOptions } from '../options.ts';
import { firstNames, nameOf } from '../words.ts';
import { groupDangers } from './account-dangers.ts';
import { accountEffect, firstPathToCreate, groupName, requirePlainName } from './account-facts.ts';
import { pathExists, readSystemFile, settingIn, unknownUse, willFail } from './common.ts';

// Predicts the commands that create accounts and groups: useradd, adduser and groupadd. index.ts
// and accounts.ts use them. Each returns the effect that a person is shown, or throws `Unknown`.

const USERADD_DEFAULTS = '/etc/default/useradd';
/** Settings in adduser.conf that, when on, add groups or move the home directory. */
const ADDUSER_EXTRAS = /^\s*(ADD_EXTRA_GROUPS|GROUPHOMES|LETTERHOMES)\s*=\s*["']?[1yYtT]/m;
/**
 * The options that we understand, for `readOptions`: `|` joins spellings, and `=` takes a value.
 */
const USERADD_OPTIONS =
  'r|system m|create-home M|no-create-home d|home-dir|home= s|shell= c|comment= g|gid= G|groups= U|user-group N|no-user-group u|uid=';
const ADDUSER_OPTIONS =
  'system group quiet|q disabled-password disabled-login no-create-home home= shell= gecos|comment= ingroup=';

const isOn = (path: string, name: string) => settingIn(path, name)?.toLowerCase() === 'yes';

/** Throws `Unknown` unless the shell and the comment would go into /etc/passwd as they are. */
export function checkFields(command: Invocation, shell: string | undefined, comment = ''): void {
  const isPlainPath = /^\/[\w./-]+$/.test(shell ?? '/bin/sh');
  const hasColonOrControl = /[:\p{Cc}]/u.test(comment);
  if (!isPlainPath || hasColonOrControl) throw unknownUse(command);
}

/**
 * Why the id that was asked for cannot be had. Undefined if it is free, or if none was asked for.
 */
function whyIdFails(database: 'passwd' | 'group', id: string | undefined): string | undefined {
  if (id === undefined) return undefined;
  if (!/^[1-9]\d{0,8}$/.test(id))
    throw new Unknown(`sudo39 cannot tell what becomes of the id ${nameOf(id)}`);
  return accountDatabaseEntry(database, id) && `the id ${id} is taken`;
}

/** The names of the groups that useradd's -g and -G give. */
function requestedGroups(command: Invocation, { value }: Options): string[] {
  const groups = [value('g') ?? [], value('G')?.split(',') ?? []].flat().map(groupName);
  // Versions differ over numbers such as 027, +27 and 0x1b.
  const isNameOrDecimal = (group: string) => /^([a-zA-Z_]|[1-9]\d*$)/.test(group);
  if (!groups.every(isNameOrDecimal)) throw unknownUse(command);
  return groups;
}

/** The new account's home directory, and what useradd would create for it and for a mail spool. */
function findNewPaths(command: Invocation, name: string, { has, value }: Options) {
  const home = value('d') ?? `${settingIn(USERADD_DEFAULTS, 'HOME') ?? '/home'}/${name}`;
  if (!/^\/[^:\n]*$/.test(home)) throw unknownUse(command);

  const makesHome = has('m') || (!has('M', 'r') && isOn('/etc/login.defs', 'CREATE_HOME'));
  const newHome = makesHome ? firstPathToCreate(command, home) : undefined;

  const makesSpool = !has('r') && isOn(USERADD_DEFAULTS, 'CREATE_MAIL_SPOOL');
  if (!makesSpool) return { home, newHome };
  const spool = `${settingIn('/etc/login.defs', 'MAIL_DIR') ?? '/var/mail'}/${name}`;
  return { home, newHome, newSpool: firstPathToCreate(command, spool) };
}

export function useradd(command: Invocation): Effect {
  const options = readOptions(command.args, USERADD_OPTIONS);
  const { has, value, operands } = options;
  const hasConflict = (has('m') && has('M')) || (has('U') && has('g', 'N'));
  // A default of GROUPS would add the account to groups that the command does not show.
  if (operands.length !== 1 || hasConflict || settingIn(USERADD_DEFAULTS, 'GROUPS'))
    throw unknownUse(command);

  const name = requirePlainName(operands[0]);
  checkFields(command, value('s'), value('c'));
  const groups = requestedGroups(command, options);
  const missing = groups.filter((group) => !accountDatabaseEntry('group', group));
  const hasOwnGroup = has('U') || (!has('g', 'N') && isOn('/etc/login.defs', 'USERGROUPS_ENAB'));

  if (accountDatabaseEntry('passwd', name)) return willFail(`the account ${name} exists already`);
  if (missing.length > 0) return willFail(`there is no group ${firstNames(missing)}`);
  if (hasOwnGroup && accountDatabaseEntry('group', name))
    return willFail(`the group ${name} exists already`);
  const idFault = whyIdFails('passwd', value('u'));
  if (idFault) return willFail(idFault);

  const { home, newHome, newSpool } = findNewPaths(command, name, options);
  const phrases = [
    `creates the ${has('r') ? 'system ' : ''}account ${name}${hasOwnGroup ? ' and its group' : ''}`,
    ...(groups.length > 0 ? [`in ${firstNames(groups)}`] : []),
    newHome ? `with the new home ${nameOf(home)}` : 'and makes no home directory',
  ];
  const newPaths = [newHome, newSpool].filter((path) => path !== undefined);
  return accountEffect(phrases.join(', '), {
    dangers: groupDangers(name, groups),
    targets: { paths: newPaths.map((path) => ({ path, isTree: true })) },
  });
}

/** Whether this `adduser` is a link to useradd, as it is outside Debian and its relatives. */
export const isUseradd = ({ path }: Invocation) =>
  pathExists(path) && realpathSync(path).endsWith('/useradd');

/** Whether the host has changed what adduser does, with a hook or with settings. */
function isAdduserCustomized(): boolean {
  return (
    pathExists('/usr/local/sbin/adduser.local') ||
    ADDUSER_EXTRAS.test(readSystemFile('/etc/adduser.conf'))
  );
}

/** Predicts Debian's `adduser` script, when it creates an account without asking questions. */
export function adduser(command: Invocation): Effect {
  const { has, value, operands } = readOptions(command.args, ADDUSER_OPTIONS);
  const isSystem = has('system');
  // We know --group only as giving a system account a group of its own.
  const hasOtherUseOfGroup = has('group') && (has('ingroup') || !isSystem);
  if (isAdduserCustomized() || operands.length !== 1 || hasOtherUseOfGroup)
    throw unknownUse(command);

  const name = requirePlainName(operands[0]);
  const group = value('ingroup');
  if (name.startsWith('_')) throw unknownUse(command);
  checkFields(command, value('shell'), value('gecos'));

  if (accountDatabaseEntry('passwd', name) || accountDatabaseEntry('group', name))
    throw new Unknown(`the name ${name} is in use already`);
  if (group !== undefined && !accountDatabaseEntry('group', requirePlainName(group)))
    return willFail(`there is no group ${group}`);
  const hasAllAnswers = has('disabled-password', 'disabled-login') && has('gecos');
  if (!isSystem && !hasAllAnswers) throw new Unknown('adduser asks for a password or a full name');

  const home = value('home') ?? `${settingIn('/etc/adduser.conf', 'DHOME') ?? '/home'}/${name}`;
  const skipsHome = has('no-create-home') || home.startsWith('/nonexistent');
  const newHome = skipsHome ? undefined : firstPathToCreate(command, home);
  // Only older versions give a system account a home unasked, so the summary does not promise one.
  const isHomeCertain = newHome && (has('home') || !isSystem);

  const inGroup = group ? `, in ${group}` : '';
  const withHome = isHomeCertain ? `, with the new home ${nameOf(home)}` : '';
  return accountEffect(
    `creates the ${isSystem ? 'system ' : ''}account ${name}${inGroup}${withHome}`,
    {
      dangers: groupDangers(name, group ? [group] : []),
      targets: { paths: newHome ? [{ path: newHome, isTree: true }] : [] },
    },
  );
}

export function groupadd(command: Invocation): Effect {
  const { value, operands } = readOptions(command.args, 'r|system g|gid=');
  if (operands.length !== 1) throw unknownUse(command);
  const name = requirePlainName(operands[0]);
  const fault = accountDatabaseEntry('group', name)
    ? `the group ${name} exists already`
    : whyIdFails('group', value('g'));
  return fault ? willFail(fault) : accountEffect(`creates the group ${name}, with no members`);
}
