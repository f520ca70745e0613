import { commandsOf, sections, sudoListing } from './listing.ts';

/** A field that confines an entry's commands, or lets the entry lapse. */
const NARROWS = /^ +(Chroot|Role|Type|ApparmorProfile|Privs|Limitprivs|NotBefore|NotAfter):/m;

function runsAsRoot(entry: string): boolean {
  const users = /^ +RunAsUsers:(.*?)\n +\w+:/ms.exec(entry)?.[1]?.trim().split(/,\s+/) ?? [];
  return (
    users.some((user) => ['ALL', 'root', '#0'].includes(user)) &&
    !users.some((user) => user.startsWith('!'))
  );
}

/** Whether `sudo -ll` shows the right to run everything as root. Whatever is unclear counts as no. */
function listsAdministrator(listing: string): boolean {
  let mayRunAll = false;
  // The last match wins, so an exception, or an alias that might hide one, takes back an earlier ALL.
  for (const entry of sections(listing).entries) {
    for (const command of commandsOf(entry)) {
      if (command === 'ALL') mayRunAll ||= runsAsRoot(entry) && !NARROWS.test(entry);
      else if (/^[A-Z]|^(sha\d+:\S+ )*!/.test(command)) mayRunAll = false;
    }
  }
  return mayRunAll;
}

/** Nothing when sudo lists nothing. */
export async function isAdministrator(user: string): Promise<boolean | undefined> {
  const listing = await sudoListing(user);
  if (listing === '') return undefined;
  // sudo-rs lists "(:group)" as if it meant root, and leaves aliases of users unexpanded, so ask about one command too.
  return (
    listsAdministrator(listing) &&
    (await sudoListing(user, '-l', ['-u', 'root', '/bin/sh'])).startsWith('/')
  );
}
