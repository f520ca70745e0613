import type { CallSite } from './call-site.ts';
import { UMASK_VARIABLE } from './warm-messages.ts';
import { warnOnce } from './wrap-directory.ts';

// Checks the umask of a call to wrap's `sudo`. The real sudo adds its caller's umask to its own,
// and sudo39 never does. So `umask 077; sudo tee KEY` would leave the key open to all.

const USUAL_UMASK = 0o022;

const octal = (umask: number) => umask.toString(8).padStart(3, '0');

/** Whether `umask` takes away a permission that `other` leaves. */
const isTighter = (umask: number, other: number) => (umask & ~other) !== 0;

/**
 * Throws if the caller's umask is tighter than both the usual one and the one that `wrap` began
 * with, since a script has then set it and relies on it. A tight umask that was only inherited gets
 * a warning.
 */
export function checkUmask(site: CallSite): void {
  const { umask, env } = site;
  const umaskOfWrap = Number.parseInt(env[UMASK_VARIABLE] ?? '0', 8);
  if (isTighter(umask, USUAL_UMASK | umaskOfWrap))
    throw new Error(
      `the command would not get your umask ${octal(umask)}, so its files could be open to all. Run \`umask 022\` first, and give a private file its mode, as in: sudo install -m 600 /dev/stdin FILE`,
    );
  if (isTighter(umask, USUAL_UMASK))
    warnOnce(site, `the command does not get your umask ${octal(umask)}.`);
}
