import type { CallSite } from './call-site.ts';
import { UMASK_VARIABLE } from './warm-messages.ts';
import { warnOnce } from './wrap-directory.ts';

// sudo adds its caller's umask to its own, and sudo39 never does. `umask 077; sudo tee KEY` would leave the key open to all.

const USUAL = 0o022;

const octal = (umask: number) => umask.toString(8).padStart(3, '0');

/** Throws if the umask is tighter than the one that `wrap` began with, since a script then relies on it. */
export function checkUmask(site: CallSite): void {
  const { umask, env } = site;
  const beyond = (other: number) => (umask & ~(USUAL | other)) !== 0;
  if (beyond(Number.parseInt(env[UMASK_VARIABLE] ?? '0', 8)))
    throw new Error(
      `the command would not get your umask ${octal(umask)}, so its files could be open to all. Run \`umask 022\` first, and give a private file its mode, as in: sudo install -m 600 /dev/stdin FILE`,
    );
  if (beyond(0)) warnOnce(site, `the command does not get your umask ${octal(umask)}.`);
}
