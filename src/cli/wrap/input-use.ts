import { basename } from 'node:path';

// What well-known programs do with their stdin. wrap's `sudo` uses this to choose between reading
// the input first, so that a person can see it, and handing it over unread.

/**
 * How a command uses its stdin.
 * - `text`: it reads all of it, and a person should see it.
 * - `maybe`: a person should see it, but the command may not read it.
 * - `none`: it does not read it.
 * - `unknown`: the program is not listed here, so nothing is assumed.
 */
export type InputUse = 'text' | 'maybe' | 'none' | 'unknown';

/** A pattern for exactly one of these names, each of which is itself a regular expression. */
const oneOf = (names: string) => new RegExp(`^(${names.trim().split(/\s+/).join('|')})$`);

const READS_TEXT = oneOf('tee chpasswd newusers sponge');
const READS_TEXT_WITHOUT_A_FILE = oneOf(`
  cat sh bash dash zsh python3? perl crontab debconf-set-selections (ip6?tables|ipset)-restore`);
const SHOULD_BE_SHOWN = oneOf('xargs patch sfdisk at gpg apt-key');
const DATABASES = oneOf('psql mysql mariadb');
const NEVER_READS = oneOf(`
  id whoami true false echo printf printenv pwd sleep test \\[ ls stat du df uname hostname sync
  kill pkill touch mkdir rmdir mktemp readlink which chmod chown chgrp useradd usermod userdel
  groupadd groupmod groupdel getent systemctl journalctl sysctl modprobe ldconfig
  update-ca-certificates nginx a2(en|dis)(site|mod|conf)`);
/** These read only the answer to a question such as "overwrite?". */
const READS_ONLY_TO_ASK = oneOf('cp mv rm ln install');

/** A bare name, or a path in a bin or sbin directory. */
const SYSTEM_PROGRAM = /^[^/]*$|\/s?bin\/[^/]+$/;
const HELP_OR_VERSION = /^--(help|version)$/;
/** The options that give a database client something to do other than read SQL from stdin. */
const DATABASE_TASK = /^(-[a-zA-Z]*[ceflV]|--(command|execute|file|list|version|help))/;
/**
 * Matches any argument but `-`, `--` and a shell's flags -e, -s, -u and -x. Such an argument may
 * give the program its text in place of stdin, as in `cat FILE` or `sh -c LINE`.
 */
const OTHER_SOURCE = /^(?!-(-|[esux]*)$)/;
/** An argument that stands for stdin: `-`, `--file=-`, `-f-`, `--stdin`, or one of its paths. */
const NAMES_STDIN = /(^|=|^-\w+)-$|\/dev\/(stdin|fd\/0)$|\/proc\/self\/fd\/0$|^--stdin$/;
/** -i, -I or --interactive. */
const INTERACTIVE = /^-[a-zA-Z]*[iI]|^--i/;

export function inputUseOf(command: string, args: string[]): InputUse {
  // A project's own ./install or ./test has nothing in common with the system's.
  const name = SYSTEM_PROGRAM.test(command) ? basename(command) : '';
  const has = (pattern: RegExp) => args.some((argument) => pattern.test(argument));

  if (READS_TEXT.test(name)) return has(HELP_OR_VERSION) ? 'none' : 'text';
  if (DATABASES.test(name)) return has(DATABASE_TASK) ? 'maybe' : 'text';
  if (READS_TEXT_WITHOUT_A_FILE.test(name)) return has(OTHER_SOURCE) ? 'maybe' : 'text';

  const isDdFromStdin = name === 'dd' && !has(/^if=/);
  if (has(NAMES_STDIN) || SHOULD_BE_SHOWN.test(name) || isDdFromStdin) return 'maybe';

  const asksNothing = READS_ONLY_TO_ASK.test(name) && !has(INTERACTIVE);
  return asksNothing || NEVER_READS.test(name) ? 'none' : 'unknown';
}

/** Under a preset, these need no input: the preset answers their questions for them. */
export const isPackageManager = (command: string) =>
  /^(apt|apt-get|aptitude|dnf5?|yum)$/.test(basename(command));
