import type { Program } from '../host/path-rules.ts';
import { paths } from '../host/paths.ts';

// One file under many names, each of them a different program.
const MULTI_CALL =
  /(^|\/)(busybox(\.\w+)?|toybox|coreutils(\/.*)?|systemctl|kmod|lvm|snap|pg_wrapper|xtables-\w+-multi)$/;
const HARD_LINKS_OF_A_MULTI_CALL = 20;

// The same, where the file has only these few jobs. Under any other name it still counts as each of them.
const NAMES_OF_ONE_FILE = [
  'pgrep pkill pidwait',
  'pidof killall5',
  'skill snice',
  'sudo sudoedit',
  'vipw vigr',
  'adduser addgroup',
  'deluser delgroup',
  'last lastb',
  'hostname dnsdomainname domainname',
  'tune2fs e2label',
  'dmsetup dmstats',
  'systemd-mount systemd-umount',
  'resolvectl resolvconf',
  'sendmail mailq newaliases',
  'unzip zipinfo',
  'xz unxz xzcat',
  'bzip2 bunzip2 bzcat',
  'zstd unzstd zstdcat',
].map((names) => names.split(' '));

// Ubuntu installs GNU's dd as gnudd, Homebrew as gdd, and Arch has uutils' as uu-dd.
const PREFIXED = /^(?:gnu|g|uu[-_])(.+)$/;
const GNU_PROGRAMS =
  `base32 base64 cat chgrp chmod chown chroot cp cut date dd diff env find grep head install kill link ln make mkdir
  mkfifo mknod mv nice nohup od rm rmdir sed shred sort split stdbuf tac tail tar tee timeout touch truncate unlink xargs`.split(
    /\s+/,
  );
const TAKES_A_PROGRAM = /^(busybox([.-]\w+)?|toybox|(gnu|g|uu[-_])?coreutils)$/;

/** `dd` for `gnudd`. */
export function usualName(command: string): string {
  const name = paths.programName(command);
  const [, rest = ''] = PREFIXED.exec(name) ?? [];
  return GNU_PROGRAMS.includes(rest) ? rest : name;
}

/** `dd …` for `busybox dd …` and `coreutils dd …`. Empty for any other program. */
export function innerCommand(command: string, args: string[]): string[] {
  const isOuter = (word: string) => TAKES_A_PROGRAM.test(paths.programName(word));
  const at = isOuter(command) ? args.findIndex((word) => !isOuter(word)) : -1;
  return at < 0
    ? []
    : [(args[at] as string).replace(/^--coreutils-prog=/, ''), ...args.slice(at + 1)];
}

/** As `pgrep` and `pkill` are, though they are one file. */
export function areDifferentPrograms(one: string, other: string): boolean {
  const [first, second] = [paths.programName(one), paths.programName(other)];
  return (
    first !== second &&
    NAMES_OF_ONE_FILE.some((names) => names.includes(first) && names.includes(second))
  );
}

/** An `allow` rule covers a program only under the same name and as the same file. */
export function isSameProgram(one: Program, other: Program): boolean {
  return one.name === other.name && paths.comparable(one.real) === paths.comparable(other.real);
}

/** A `deny` or `ask` rule reaches further: to any file of that name, and to that file under any name. */
export function identitiesOf(command: string, program: Program | undefined): string[] {
  const byName = `name ${paths.programName(command)}`;
  if (!program?.entry) return [byName];
  const { dev, ino, nlink, mtimeMs } = program.entry;
  if (MULTI_CALL.test(program.real) || nlink > HARD_LINKS_OF_A_MULTI_CALL) return [byName];
  return [byName, `path ${paths.comparable(program.real)}`, `inode ${dev} ${ino} ${mtimeMs}`];
}
