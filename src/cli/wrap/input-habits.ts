import { basename } from 'node:path';

// What some programs do with their input. Of any other, sudo39 assumes nothing.

const oneOf = (names: string) => new RegExp(`^(${names.trim().split(/\s+/).join('|')})$`);

const READS_TEXT = oneOf('chpasswd newusers sponge');
const READS_TEXT_WITHOUT_A_FILE =
  oneOf(`cat sh bash dash zsh python3? perl crontab debconf-set-selections
  (ip6?tables|ipset)-restore`);
const SHOULD_BE_SHOWN = oneOf('xargs patch sfdisk at gpg apt-key');
const DATABASES = oneOf('psql mysql mariadb');
const NEVER_READS =
  oneOf(`id whoami true false echo printf printenv pwd sleep test \\[ ls stat du df uname hostname sync kill pkill
  touch mkdir rmdir mktemp readlink which chmod chown chgrp useradd usermod userdel groupadd groupmod groupdel getent
  systemctl journalctl sysctl modprobe ldconfig update-ca-certificates nginx a2(en|dis)(site|mod|conf)`);
const READS_ONLY_TO_ASK = oneOf('cp mv rm ln install');

/** `text`: it reads all of it, and a person should see it. `maybe`: a person should see it, but it may not be read. */
export function habitOf(command: string, args: string[]): 'text' | 'maybe' | 'none' | 'unknown' {
  // A project's own ./install or ./test has nothing in common with the system's.
  const name = /^[^/]*$|\/s?bin\/[^/]+$/.test(command) ? basename(command) : '';
  const has = (pattern: RegExp) => args.some((argument) => pattern.test(argument));
  if (name === 'tee' || READS_TEXT.test(name)) return has(/^--(help|version)$/) ? 'none' : 'text';
  if (DATABASES.test(name))
    return has(/^(-[a-zA-Z]*[ceflV]|--(command|execute|file|list|version|help))/)
      ? 'maybe'
      : 'text';
  if (READS_TEXT_WITHOUT_A_FILE.test(name)) return has(/^(?!-(-|[esux]*)$)/) ? 'maybe' : 'text';
  const namesInput = has(/(^|=|^-\w+)-$|\/dev\/(stdin|fd\/0)$|\/proc\/self\/fd\/0$|^--stdin$/);
  if (namesInput || SHOULD_BE_SHOWN.test(name) || (name === 'dd' && !has(/^if=/))) return 'maybe';
  const isSilent = READS_ONLY_TO_ASK.test(name) && !has(/^-[a-zA-Z]*[iI]|^--i/);
  return isSilent || NEVER_READS.test(name) ? 'none' : 'unknown';
}

/** The presets answer their questions for them. */
export const isPackageManager = (command: string) =>
  /^(apt|apt-get|aptitude|dnf5?|yum)$/.test(basename(command));
