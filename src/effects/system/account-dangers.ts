import { accountDatabaseEntry } from '../../core/host/accounts.ts';
import type { Invocation } from '../command.ts';
import { firstNames, nameOf } from '../words.ts';
import { GROUP, groupRows, PASSWD } from './account-facts.ts';

// Warns when a command would put an account in a group that leads to root, or give it another
// account's id. The kernel goes by numbers, so a name counts as every group or account that shares
// its number.

/** The groups whose members can become root, or read its secrets. */
const POWERFUL_GROUP =
  /^(root|sudo|wheel|admin|docker|lxd|incus-admin|libvirt|disk|shadow|kmem|sudo39.*)$/;

/**
 * The numeric ids that an argument may stand for. Versions of useradd and its like differ over
 * whether a leading 0 means octal, so both readings count.
 */
function idsIn(word: string): number[] {
  // Drop a plus sign, or the minus of -0.
  const digits = word.trim().replace(/^\+|^-(?=0+$)/, '');
  const mayBeOctal = /^0[0-7]+$/.test(digits);
  if (mayBeOctal) return [Number(digits), Number.parseInt(digits, 8)];

  const isDecimalOrHex = /^(\d+|0x[\da-f]+)$/i.test(digits);
  return isDecimalOrHex ? [Number(digits)] : [];
}

/** The word itself, and the name of each group that has an id for which the word may stand. */
function aliasesOf(word: string, localGroups: string[][]): string[] {
  const entries = [word, ...idsIn(word)].map((key) => accountDatabaseEntry('group', key));
  const ids = entries.flatMap((entry) => entry?.[GROUP.gid] ?? []);
  const sharingAnId = localGroups.filter((row) => ids.includes(row[GROUP.gid] ?? ''));
  const names = [...entries, ...sharingAnId].map((entry) =>
    entry?.[GROUP.gid] === '0' ? 'root' : (entry?.[GROUP.name] ?? ''),
  );
  return [word, ...names];
}

/** The names of the powerful groups that these names or numbers stand for. */
function powerfulAmong(groups: string[]): string[] {
  const localGroups = groupRows();
  const names = groups.flatMap((word) => aliasesOf(word, localGroups));
  return [...new Set(names.filter((name) => POWERFUL_GROUP.test(name)))];
}

/** The warning, if any, for adding the user to these groups. */
export function groupDangers(user: string, groups: string[]): string[] {
  const powerful = powerfulAmong(groups);
  return powerful.length > 0
    ? [`${nameOf(user)} gains the rights of ${firstNames(powerful)}, which can lead to root.`]
    : [];
}

/**
 * The options that take groups: -g or -G, even after other letters, and any abbreviation of --gid,
 * --groups or --ingroup. Each pattern captures a value that is attached.
 */
const GROUP_OPTIONS = [/^-[a-zA-Z]*?[gG](.*)$/s, /^--?(?:gid?|gr[a-z]*|ing[a-z]*)(?:=(.*))?$/s];
/** The same for the options that take an account's id: -u and --uid. */
const UID_OPTIONS = [/^-[a-zA-Z]*?u(.*)$/s, /^--?uid?(?:=(.*))?$/s];

/**
 * Everything that may be a value of these options, in arguments that we cannot parse exactly. A
 * value is attached to its option or is the next argument, and may be a list with commas.
 */
function valuesOf(args: string[], options: RegExp[]): string[] {
  const values: string[] = [];
  for (const [at, word] of args.entries()) {
    for (const option of options) {
      const match = option.exec(word);
      if (!match) continue;
      const value = match[1] || args[at + 1];
      if (value) values.push(value);
    }
  }
  return values.flatMap((value) => value.split(','));
}

/** The dangers of giving an account the id of another. */
function uidDangers(args: string[]): string[] {
  const ids = valuesOf(args, UID_OPTIONS).flatMap(idsIn);
  if (ids.includes(0)) return ["an account may gain root's rights."];

  // The last argument is the account being changed, which gains nothing from its own id.
  const owners = ids
    .flatMap((id) => accountDatabaseEntry('passwd', id)?.[PASSWD.name] ?? [])
    .filter((owner) => owner !== args.at(-1));
  return owners.length > 0 ? [`an account may gain the rights of ${firstNames(owners)}.`] : [];
}

/** The programs whose last word is a group. */
const NAMES_A_GROUP = /^(gpasswd|adduser|addgroup|groupadd|groupmod)$/;

/**
 * The dangers that an account command's arguments show, for when its effect cannot be predicted.
 */
export function accountDangers({ name, args }: Invocation): string[] {
  const dangersOfUid = uidDangers(args);
  if (dangersOfUid.length > 0) return dangersOfUid;

  const hasPasswordOption = args.some((word) => /^(-p|--password)/.test(word));
  if (name === 'passwd' || name === 'chpasswd' || hasPasswordOption)
    return ['it changes a password, and so who can log in.'];

  // Deleting, as userdel does, gives nobody rights.
  if (name.includes('del')) return [];

  const mentioned = args
    .flatMap((word) => word.split(/[\s,=]+/))
    .filter((word) => POWERFUL_GROUP.test(word));
  const lastOperand = NAMES_A_GROUP.test(name)
    ? args.slice(-1).filter((word) => idsIn(word).length === 0)
    : [];
  const powerful = powerfulAmong([...mentioned, ...lastOperand, ...valuesOf(args, GROUP_OPTIONS)]);
  return powerful.length > 0 ? [`an account may gain the rights of ${firstNames(powerful)}.`] : [];
}

/**
 * The dangers of a `groupadd` that cannot be predicted. A new group gives nobody anything, unless
 * it gets members (-U, --users) or the id of another group (-o, --non-unique).
 */
export function newGroupDangers(command: Invocation): string[] {
  const mayGiveRights = command.args.some((word) => /^(-[a-zA-Z]*[oU]|--(non|u))/.test(word));
  return mayGiveRights ? accountDangers(command) : [];
}
