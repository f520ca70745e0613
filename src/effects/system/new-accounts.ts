import { realpathSync } from 'node:fs';
import { entryOf } from '../../core/host/accounts.ts';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { readOptions } from '../options.ts';
import { firstNames, nameOf } from '../words.ts';
import { groupDangers } from './account-dangers.ts';
import { accountEffect, groupName, newHome, plainName } from './account-facts.ts';
import { fails, isThere, settingIn, systemFile, unreadForm } from './common.ts';

const DEFAULTS = '/etc/default/useradd';
const ADDUSER_EXTRAS = /^\s*(ADD_EXTRA_GROUPS|GROUPHOMES|LETTERHOMES)\s*=\s*["']?[1yYtT]/m;
const isOn = (path: string, name: string) => settingIn(path, name)?.toLowerCase() === 'yes';

/** A value that the programs take as it is. */
export function checkFields(command: Invocation, shell: string | undefined, comment = ''): void {
  if (!/^\/[\w./-]+$/.test(shell ?? '/bin/sh') || /[:\p{Cc}]/u.test(comment))
    throw unreadForm(command);
}

function idFault(database: 'passwd' | 'group', id: string | undefined): string | undefined {
  if (id === undefined) return undefined;
  if (!/^[1-9]\d{0,8}$/.test(id))
    throw new Unknown(`sudo39 cannot tell what becomes of the id ${nameOf(id)}`);
  return entryOf(database, id) && `the id ${id} is taken`;
}

export function useradd(command: Invocation): Effect {
  const { has, value, operands } = readOptions(
    command.args,
    'r|system m|create-home M|no-create-home d|home-dir|home= s|shell= c|comment= g|gid= G|groups= U|user-group N|no-user-group u|uid=',
  );
  const isAtOdds = (has('m') && has('M')) || (has('U') && has('g', 'N'));
  if (operands.length !== 1 || isAtOdds || settingIn(DEFAULTS, 'GROUPS')) throw unreadForm(command);
  const name = plainName(operands[0]);
  checkFields(command, value('s'), value('c'));
  const groups = [value('g') ?? [], value('G')?.split(',') ?? []].flat().map(groupName);
  // Versions differ over numbers such as 027, +27 and 0x1b.
  if (groups.some((group) => !/^([a-zA-Z_]|[1-9]\d*$)/.test(group))) throw unreadForm(command);
  const missing = groups.filter((group) => !entryOf('group', group));
  const hasOwnGroup = has('U') || (!has('g', 'N') && isOn('/etc/login.defs', 'USERGROUPS_ENAB'));
  if (entryOf('passwd', name)) return fails(`the account ${name} exists already`);
  if (missing.length > 0) return fails(`there is no group ${firstNames(missing)}`);
  if (hasOwnGroup && entryOf('group', name)) return fails(`the group ${name} exists already`);
  const fault = idFault('passwd', value('u'));
  if (fault) return fails(fault);
  const home = value('d') ?? `${settingIn(DEFAULTS, 'HOME') ?? '/home'}/${name}`;
  if (!/^\/[^:\n]*$/.test(home)) throw unreadForm(command);
  const makesHome = has('m') || (!has('M', 'r') && isOn('/etc/login.defs', 'CREATE_HOME'));
  const made = makesHome ? newHome(command, home) : undefined;
  const hasSpool = !has('r') && isOn(DEFAULTS, 'CREATE_MAIL_SPOOL');
  const spool = hasSpool
    ? newHome(command, `${settingIn('/etc/login.defs', 'MAIL_DIR') ?? '/var/mail'}/${name}`)
    : undefined;
  const parts = [
    `creates the ${has('r') ? 'system ' : ''}account ${name}${hasOwnGroup ? ' and its group' : ''}`,
    ...(groups.length > 0 ? [`in ${firstNames(groups)}`] : []),
    made ? `with the new home ${nameOf(home)}` : 'and makes no home directory',
  ];
  return accountEffect(parts.join(', '), {
    dangers: groupDangers(name, groups),
    targets: { paths: [made ?? [], spool ?? []].flat().map((path) => ({ path, isTree: true })) },
  });
}

/** Debian's own script. Elsewhere it is a link to useradd. */
export const isUseradd = ({ path }: Invocation) =>
  isThere(path) && realpathSync(path).endsWith('/useradd');

export function adduser(command: Invocation): Effect {
  const { has, value, operands } = readOptions(
    command.args,
    'system group quiet|q disabled-password disabled-login no-create-home home= shell= gecos|comment= ingroup=',
  );
  const isCustom =
    isThere('/usr/local/sbin/adduser.local') ||
    ADDUSER_EXTRAS.test(systemFile('/etc/adduser.conf'));
  if (operands.length !== 1 || isCustom || (has('group') && (has('ingroup') || !has('system'))))
    throw unreadForm(command);
  const [name, group] = [plainName(operands[0]), value('ingroup')];
  if (name.startsWith('_')) throw unreadForm(command);
  checkFields(command, value('shell'), value('gecos'));
  if (entryOf('passwd', name) || entryOf('group', name))
    throw new Unknown(`the name ${name} is in use already`);
  if (group !== undefined && !entryOf('group', plainName(group)))
    return fails(`there is no group ${group}`);
  if (!has('system') && !(has('disabled-password', 'disabled-login') && has('gecos')))
    throw new Unknown('adduser asks for a password or a full name');
  const home = value('home') ?? `${settingIn('/etc/adduser.conf', 'DHOME') ?? '/home'}/${name}`;
  const made =
    has('no-create-home') || home.startsWith('/nonexistent') ? undefined : newHome(command, home);
  // Only older versions give a system account a home unasked.
  const isCertain = made && (has('home') || !has('system'));
  const where = `${group ? `, in ${group}` : ''}${isCertain ? `, with the new home ${nameOf(home)}` : ''}`;
  return accountEffect(`creates the ${has('system') ? 'system ' : ''}account ${name}${where}`, {
    dangers: groupDangers(name, group ? [group] : []),
    targets: { paths: made ? [{ path: made, isTree: true }] : [] },
  });
}

export function groupadd(command: Invocation): Effect {
  const { value, operands } = readOptions(command.args, 'r|system g|gid=');
  if (operands.length !== 1) throw unreadForm(command);
  const name = plainName(operands[0]);
  const fault = entryOf('group', name)
    ? `the group ${name} exists already`
    : idFault('group', value('g'));
  return fault ? fails(fault) : accountEffect(`creates the group ${name}, with no members`);
}
