import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { currentUserName } from '../host/accounts.ts';
import { systemTool } from '../host/programs.ts';
import { probe } from '../process/probe.ts';

// Asks sudo what a user may run, and reads its answer. The launchers and the installer use this to
// learn what sudoers allows or imposes without running anything. `sudo -ll` prints this, with a
// tab before each command:
//
//   Matching Defaults entries for jane on host:
//       env_reset, use_pty
//
//   User jane may run the following commands on host:
//
//   Sudoers entry:
//       RunAsUsers: root
//       Options: !authenticate
//       Commands:
//           /usr/bin/systemctl restart nginx
//
// `sudo -l` gives that entry as `(root) NOPASSWD: /usr/bin/systemctl restart nginx`.

/**
 * What `sudo -ll` or `sudo -l` prints for the user, perhaps `about` one command. It is empty when
 * listing needs a password, which means that nothing runs without one. It is also empty for another
 * user, unless root asks.
 */
export async function sudoListing(
  user: string,
  form: '-ll' | '-l' = '-ll',
  about: string[] = [],
): Promise<string> {
  const sudo = systemTool('sudo');
  const isRoot = process.getuid?.() === 0;
  if (!sudo || (!isRoot && user !== currentUserName())) return '';

  const { stdout } = await probe(sudo, ['-n', form, ...(isRoot ? ['-U', user] : []), ...about]);
  return stdout;
}

/** Splits a long listing into its opening `Defaults` and one text for each sudoers entry. */
export function sections(listing: string): { defaults: string; entries: string[] } {
  const [defaults = '', ...entries] = listing.split(/^(?:Sudoers entry|LDAP Role):/m);
  return { defaults, entries };
}

export function commandsOf(entry: string): string[] {
  // A command starts with a tab. A line without one is the wrapped rest of the one before.
  return entry
    .slice(entry.indexOf('Commands:'))
    .split('\n\t')
    .slice(1)
    .map((command) => command.replace(/\s+/g, ' ').trim());
}

/** Whether a command of sudoers might stand for the program. */
function mightCover(listed: string, path: string): boolean {
  // sudo-rs lists a directory with a star.
  const word = listed.replace(/\/\*$/, '/');
  // A wildcard or a regular expression might match anything.
  if (word === 'ALL' || /[*?[^\\]/.test(word)) return true;
  // sudo compares files, so /bin/ covers /usr/bin/id where one links to the other.
  return word.endsWith('/') ? existsSync(word + basename(path)) : basename(word) === basename(path);
}

/**
 * Every word is tested, since the program need not come first: a digest such as `sha256:...` may
 * stand before it. An argument can then match too, which only errs towards "might".
 */
function entryMightCover(entry: string, path: string): boolean {
  return commandsOf(entry).some((command) =>
    command.split(' ').some((word) => mightCover(word, path)),
  );
}

/** The commands that run without a password. `-ll` shows NOPASSWD as `!authenticate`. */
export function passwordlessCommands(listing: string): string[] {
  const { defaults, entries } = sections(listing);
  return entries
    .filter((entry) => (defaults + entry).includes('!authenticate'))
    .flatMap(commandsOf);
}

/**
 * The entries that might let the program run without a password. Returns undefined when the entries
 * alone do not settle that.
 */
export function passwordlessEntries(listing: string, path: string): string[] | undefined {
  const { defaults, entries } = sections(listing);
  // `!authenticate` and `exempt_group` in `Defaults` can lift the password for every entry.
  // `setenv` lets every entry take variables, and callers look for that right in the entries
  // returned. The look-behind skips a negated setting, such as `!setenv`.
  const defaultsDecide = /!authenticate|(?<![!\w])(exempt_group|setenv)\b/.test(defaults);
  if (entries.length === 0 || defaultsDecide) return undefined;
  return entries.filter((entry) => entry.includes('!authenticate') && entryMightCover(entry, path));
}

/**
 * The entries of `sudo -l`, each of which starts with its users in brackets and holds its tags.
 * sudo-rs shows SETENV and NOSETENV only in that form.
 */
export async function taggedEntries(user: string): Promise<string[]> {
  return (await sudoListing(user, '-l')).split(/^ +(?=\()/m).slice(1);
}

/** Whether the listing shows `Defaults` at all. That of sudo-rs does not. */
export function listsDefaults(listing: string): boolean {
  return /^Matching Defaults entries/m.test(listing);
}

/** ALL, a group, a numeric id, a netgroup or a negation, any of which might cover any user. */
const MIGHT_BE_ANY_USER = /^(ALL$|[%#+!])/;

/** The `Defaults` that might apply to the program and its user. The last one wins. */
function defaultsFor(defaults: string, path: string, user: string): string[] {
  // `Defaults!COMMANDS` holds for some commands, and `Defaults>USERS` for some target users.
  const [general = '', ...scoped] = defaults.replace(/\s+/g, ' ').split(/ Defaults(?=[>!])/);
  const applying = scoped.filter((line) => {
    // A line is now like `>root, www !use_pty`: a sign, names with commas, and then the settings.
    const names = /^.((?:\S+, )*\S+)/.exec(line)?.[1]?.split(', ') ?? [];
    if (line.startsWith('!')) return names.some((name) => mightCover(name, path));
    return names.some((name) => name === user || MIGHT_BE_ANY_USER.test(name));
  });
  return [general, ...applying];
}

/** For each setting in `Defaults`, the field that overrides it in one entry. */
const ENTRY_FIELDS = { runcwd: 'Cwd', runchroot: 'Chroot' };

/**
 * The working or root directories that sudoers might impose on the program. `*` leaves the choice
 * to the caller, so it imposes none.
 */
export function imposedDirectories(
  listing: string,
  setting: keyof typeof ENTRY_FIELDS,
  path: string,
  user: string,
): string[] {
  const { defaults, entries } = sections(listing);

  // This matches `!setting`, which unsets it, and `setting=VALUE`. The last one counts.
  const assignment = new RegExp(String.raw` (?:!${setting}\b|${setting}=("[^"]*"|[^\s,]+))`, 'g');
  const assignments = [...defaultsFor(defaults, path, user).join(' ').matchAll(assignment)];
  const fromDefaults = assignments.at(-1)?.[1];

  const field = new RegExp(`^ +${ENTRY_FIELDS[setting]}: (.*)`, 'm');
  return entries
    .filter((entry) => entryMightCover(entry, path))
    .map((entry) => field.exec(entry)?.[1] ?? fromDefaults)
    .flatMap((directory) => directory?.replace(/["\\]/g, '') ?? [])
    .filter((directory) => directory !== '*');
}
