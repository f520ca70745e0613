import { basename } from 'node:path';

// Reads what `sudo -ll` prints.

function sections(listing: string): { defaults: string; entries: string[] } {
  const [defaults = '', ...entries] = listing.split(/^(?:Sudoers entry|LDAP Role):/m);
  return { defaults, entries };
}

function commandsOf(entry: string): string[] {
  // A command starts with a tab. A line without one is the wrapped rest of the one before.
  return entry
    .slice(entry.indexOf('Commands:'))
    .split('\n\t')
    .slice(1)
    .map((command) => command.replace(/\s+/g, ' ').trim());
}

export function passwordlessCommands(listing: string): string[] {
  const { defaults, entries } = sections(listing);
  return entries.filter((entry) => (defaults + entry).includes('!authenticate')).flatMap(commandsOf);
}

/** The entries that might let the program run without a password. Nothing when that is unclear. */
export function passwordlessEntries(listing: string, path: string): string[] | undefined {
  const { defaults, entries } = sections(listing);
  if (entries.length === 0 || /!authenticate|exempt_group|\bsetenv\b/.test(defaults)) return undefined;
  const mightCover = (word: string) => word === 'ALL' || /[*?[^\\]|\/$/.test(word) || basename(word) === basename(path);
  return entries.filter(
    (entry) => entry.includes('!authenticate') && entry.split('Commands:').at(-1)?.split(/\s+/).some(mightCover),
  );
}
