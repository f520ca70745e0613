import { commandsOf, sections, sudoListing } from './listing.ts';

// Finds out whether sudoers lets a user run anything as root, by reading what `sudo -ll` prints.

/** A field that confines an entry's commands, or lets the entry lapse. */
const NARROWS = /^ +(Chroot|Role|Type|ApparmorProfile|Privs|Limitprivs|NotBefore|NotAfter):/m;

function runsAsRoot(entry: string): boolean {
  // The list may be wrapped over several lines. It ends where the next field begins.
  const users = /^ +RunAsUsers:(.*?)\n +\w+:/ms.exec(entry)?.[1]?.trim().split(/,\s+/) ?? [];
  const namesRoot = users.some((user) => ['ALL', 'root', '#0'].includes(user));
  const hasException = users.some((user) => user.startsWith('!'));
  return namesRoot && !hasException;
}

/** A command alias, which is in capitals, or a negated command, perhaps after its digests. */
const ALIAS_OR_EXCEPTION = /^[A-Z]|^(sha\d+:\S+ )*!/;

/** Whether a listing shows the right to run everything as root. Anything unclear counts as no. */
function listsAdministrator(listing: string): boolean {
  let mayRunAll = false;
  // In sudoers the last match wins. So an exception, or an alias that might hide one, takes back an
  // earlier ALL.
  for (const entry of sections(listing).entries) {
    for (const command of commandsOf(entry)) {
      if (command === 'ALL') mayRunAll ||= runsAsRoot(entry) && !NARROWS.test(entry);
      else if (ALIAS_OR_EXCEPTION.test(command)) mayRunAll = false;
    }
  }
  return mayRunAll;
}

/** Resolves to undefined when sudo lists nothing for the user. */
export async function isAdministrator(user: string): Promise<boolean | undefined> {
  const listing = await sudoListing(user);
  if (listing === '') return undefined;
  if (!listsAdministrator(listing)) return false;

  // sudo-rs lists "(:group)" as if it meant root, and leaves aliases of users unexpanded. So ask
  // about one command too: sudo prints its path if it is allowed.
  const answer = await sudoListing(user, '-l', ['-u', 'root', '/bin/sh']);
  return answer.startsWith('/');
}
