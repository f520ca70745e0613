import { entryOf } from '../../core/host/accounts.ts';
import type { Invocation } from '../command.ts';
import { firstNames, nameOf } from '../words.ts';
import { groupRows } from './account-facts.ts';

// Which groups and accounts lead to root. The kernel goes by numbers, so a name counts for whatever shares its number.

/** Their members can become root, or read its secrets. */
const POWERFUL =
  /^(root|sudo|wheel|admin|docker|lxd|incus-admin|libvirt|disk|shadow|kmem|sudo39.*)$/;

/** The ids that a word may stand for. Versions of these programs differ over whether a leading 0 means octal. */
function idsIn(word: string): number[] {
  const digits = word.trim().replace(/^\+|^-(?=0+$)/, '');
  if (/^0[0-7]+$/.test(digits)) return [Number(digits), Number.parseInt(digits, 8)];
  return /^(\d+|0x[\da-f]+)$/i.test(digits) ? [Number(digits)] : [];
}

/** The names of the powerful groups that these names or numbers stand for. */
function powerfulAmong(groups: string[]): string[] {
  const localGroups = groupRows();
  const names = groups.flatMap((word) => {
    const entries = [word, ...idsIn(word)].map((key) => entryOf('group', key));
    const ids = entries.flatMap((entry) => entry?.[2] ?? []);
    const sharingAnId = [...entries, ...localGroups.filter((row) => ids.includes(row[2] ?? ''))];
    return [
      word,
      ...sharingAnId.map((entry) => (entry?.[2] === '0' ? 'root' : (entry?.[0] ?? ''))),
    ];
  });
  return [...new Set(names.filter((name) => POWERFUL.test(name)))];
}

export function groupDangers(user: string, groups: string[]): string[] {
  const powerful = powerfulAmong(groups);
  return powerful.length > 0
    ? [`${nameOf(user)} gains the rights of ${firstNames(powerful)}, which can lead to root.`]
    : [];
}

/** Options that take groups, and ones that take an account's id. Each captures a value that is attached. */
const GROUP_OPTIONS = [/^-[a-zA-Z]*?[gG](.*)$/s, /^--?(?:gid?|gr[a-z]*|ing[a-z]*)(?:=(.*))?$/s];
const UID_OPTIONS = [/^-[a-zA-Z]*?u(.*)$/s, /^--?uid?(?:=(.*))?$/s];

/** All that may be a value of these options, in arguments that we cannot read exactly. */
function valuesOf(args: string[], options: RegExp[]): string[] {
  const values = args.flatMap((word, at) => {
    const matches = options.map((option) => option.exec(word));
    return matches.flatMap((match) => (match ? match[1] || args[at + 1] || [] : []));
  });
  return values.flatMap((value) => value.split(','));
}

/** The dangers of giving an account the id of another. */
function uidDangers(args: string[]): string[] {
  const ids = valuesOf(args, UID_OPTIONS).flatMap(idsIn);
  if (ids.includes(0)) return ["an account may gain root's rights."];
  const owners = ids
    .flatMap((id) => entryOf('passwd', id)?.[0] ?? [])
    .filter((owner) => owner !== args.at(-1));
  return owners.length > 0 ? [`an account may gain the rights of ${firstNames(owners)}.`] : [];
}

/** The programs whose last word is a group. */
const NAMES_A_GROUP = /^(gpasswd|adduser|addgroup|groupadd|groupmod)$/;

/** For a use that we cannot predict. */
export function accountDangers({ name, args }: Invocation): string[] {
  const ofUid = uidDangers(args);
  if (ofUid.length > 0) return ofUid;
  if (
    name === 'passwd' ||
    name === 'chpasswd' ||
    args.some((word) => /^(-p|--password)/.test(word))
  )
    return ['it changes a password, and so who can log in.'];
  if (name.includes('del')) return [];
  const named = args.flatMap((word) => word.split(/[\s,=]+/)).filter((word) => POWERFUL.test(word));
  const last = NAMES_A_GROUP.test(name)
    ? args.slice(-1).filter((word) => idsIn(word).length === 0)
    : [];
  const powerful = powerfulAmong([...named, ...last, ...valuesOf(args, GROUP_OPTIONS)]);
  return powerful.length > 0 ? [`an account may gain the rights of ${firstNames(powerful)}.`] : [];
}

/** A new group gives nobody anything, unless it gets members or the id of another group. */
export function newGroupDangers(command: Invocation): string[] {
  const mayGiveRights = command.args.some((word) => /^(-[a-zA-Z]*[oU]|--(non|u))/.test(word));
  return mayGiveRights ? accountDangers(command) : [];
}
