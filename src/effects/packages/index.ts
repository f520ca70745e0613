import type { Family, Invocation } from '../command.ts';
import { withFallbackDangers } from '../system/common.ts';
import { apt } from './apt.ts';
import { dnf } from './dnf.ts';
import { SSH_SERVER } from './transaction.ts';

// The package managers whose effects sudo39 can predict. effect-of.ts looks a program up here by
// its name.

/** The dangers that a command's arguments show, for when its effect cannot be predicted. */
function removalDangers({ args }: Invocation): string[] {
  const isRemoval = args.some((word) => /^((auto)?(remove|purge)|erase|rm|swap)$/.test(word));
  const namesSsh = args.some((word) => SSH_SERVER.test(word));
  return isRemoval && namesSsh ? ['it may remove SSH, so that nobody could log in.'] : [];
}

export const PACKAGES: Family = withFallbackDangers(removalDangers, {
  apt,
  'apt-get': apt,
  dnf,
  dnf5: dnf,
  yum: dnf,
});
