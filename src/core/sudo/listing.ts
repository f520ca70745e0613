import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { ownName } from '../host/accounts.ts';
import { systemTool } from '../host/programs.ts';
import { probe } from '../process/probe.ts';

// Reads what `sudo -ll` prints.

/**
 * `sudo -ll` for the user. Empty when that needs a password, which means that nothing runs without one,
 * and for another user unless root asks.
 */
export async function sudoListing(
  user: string,
  form: '-ll' | '-l' = '-ll',
  about: string[] = [],
): Promise<string> {
  const sudo = systemTool('sudo');
  const isRoot = process.getuid?.() === 0;
  return sudo && (isRoot || user === ownName())
    ? (await probe(sudo, ['-n', form, ...(isRoot ? ['-U', user] : []), ...about])).stdout
    : '';
}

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
  if (word === 'ALL' || /[*?[^\\]/.test(word)) return true;
  // sudo compares files, so /bin/ covers /usr/bin/id where one links to the other.
  return word.endsWith('/') ? existsSync(word + basename(path)) : basename(word) === basename(path);
}

function entryMightCover(entry: string, path: string): boolean {
  return commandsOf(entry).some((command) =>
    command.split(' ').some((word) => mightCover(word, path)),
  );
}

export function passwordlessCommands(listing: string): string[] {
  const { defaults, entries } = sections(listing);
  return entries
    .filter((entry) => (defaults + entry).includes('!authenticate'))
    .flatMap(commandsOf);
}

/** The entries that might let the program run without a password. Nothing when that is unclear. */
export function passwordlessEntries(listing: string, path: string): string[] | undefined {
  const { defaults, entries } = sections(listing);
  if (entries.length === 0 || /!authenticate|(?<![!\w])(exempt_group|setenv)\b/.test(defaults))
    return undefined;
  return entries.filter((entry) => entry.includes('!authenticate') && entryMightCover(entry, path));
}

/** The entries of `sudo -l`, each with its tags. sudo-rs shows SETENV and NOSETENV only in that form. */
export async function taggedEntries(user: string): Promise<string[]> {
  return (await sudoListing(user, '-l')).split(/^ +(?=\()/m).slice(1);
}

/** sudo-rs lists no `Defaults`. */
export function listsDefaults(listing: string): boolean {
  return /^Matching Defaults entries/m.test(listing);
}

/** The `Defaults` that might apply to the program and its user, those that win last. */
function defaultsFor(defaults: string, path: string, user: string): string[] {
  const [general = '', ...bound] = defaults.replace(/\s+/g, ' ').split(/ Defaults(?=[>!])/);
  const applying = bound.filter((line) => {
    const names = /^.((?:\S+, )*\S+)/.exec(line)?.[1]?.split(', ') ?? [];
    return names.some((name) =>
      line[0] === '!' ? mightCover(name, path) : name === user || /^(ALL$|[%#+!])/.test(name),
    );
  });
  return [general, ...applying];
}

const TAGS = { runcwd: 'Cwd', runchroot: 'Chroot' };

/** The directories that sudoers might impose on the program. `*` leaves the choice to the caller, so it imposes none. */
export function imposedDirectories(
  listing: string,
  setting: keyof typeof TAGS,
  path: string,
  user: string,
): string[] {
  const { defaults, entries } = sections(listing);
  const settings = new RegExp(String.raw` (?:!${setting}\b|${setting}=("[^"]*"|[^\s,]+))`, 'g');
  const last = [...defaultsFor(defaults, path, user).join(' ').matchAll(settings)].at(-1);
  const tagged = entries
    .filter((entry) => entryMightCover(entry, path))
    .map((entry) => new RegExp(`^ +${TAGS[setting]}: (.*)`, 'm').exec(entry)?.[1] ?? last?.[1]);
  return tagged
    .flatMap((directory) => directory?.replace(/["\\]/g, '') ?? [])
    .filter((directory) => directory !== '*');
}
