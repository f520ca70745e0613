import type { Family, Invocation } from '../command.ts';
import { sharing } from '../system/common.ts';
import { apt } from './apt.ts';
import { dnf } from './dnf.ts';
import { SSH_SERVER } from './transaction.ts';

/** For a use that we cannot predict. */
function removalDangers({ args }: Invocation): string[] {
  const isRemoval = args.some((word) => /^((auto)?(remove|purge)|erase|rm|swap)$/.test(word));
  return isRemoval && args.some((word) => SSH_SERVER.test(word))
    ? ['it may remove SSH, so that nobody could log in.']
    : [];
}

export const PACKAGES: Family = sharing(removalDangers, {
  apt,
  'apt-get': apt,
  dnf,
  dnf5: dnf,
  yum: dnf,
});
