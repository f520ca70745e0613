import type { Program } from '../host/path-rules.ts';
import { paths } from '../host/paths.ts';

// Says when two commands are the same program. `allow` rules take a strict view of that. `deny` and
// `ask` rules take a wide one, so that a link or another name does not get round them.

/** Multi-call binaries: one file under many names, each of them a different program. */
const MULTI_CALL =
  /(^|\/)(busybox(\.\w+)?|toybox|coreutils(\/.*)?|systemctl|kmod|lvm|snap|pg_wrapper|xtables-\w+-multi)$/;
/** A file with more hard links than this is taken for a multi-call binary too. */
const HARD_LINKS_OF_A_MULTI_CALL = 20;

/**
 * Groups of programs that share one file. A rule for one does not cover the others in its group,
 * but it does cover that file under any name that is not listed.
 */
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
/** Multi-call binaries that take the program to run as their first argument. */
const TAKES_A_PROGRAM = /^(busybox([.-]\w+)?|toybox|(gnu|g|uu[-_])?coreutils)$/;

/** A program's name without a distribution's prefix: `dd` for `gnudd`. */
export function usualName(command: string): string {
  const name = paths.programName(command);
  const [, rest = ''] = PREFIXED.exec(name) ?? [];
  return GNU_PROGRAMS.includes(rest) ? rest : name;
}

/** The command inside a multi-call binary's: `dd …` for `busybox dd …`. Otherwise it is empty. */
export function innerCommand(command: string, args: string[]): string[] {
  const takesProgram = (word: string) => TAKES_A_PROGRAM.test(paths.programName(word));
  // They can be nested, as in `busybox busybox dd`.
  const at = takesProgram(command) ? args.findIndex((word) => !takesProgram(word)) : -1;
  if (at < 0) return [];

  const name = (args[at] as string).replace(/^--coreutils-prog=/, '');
  return [name, ...args.slice(at + 1)];
}

/** Whether two commands are known to differ though they share a file, as `pgrep` and `pkill` do. */
export function areDifferentPrograms(one: string, other: string): boolean {
  const first = paths.programName(one);
  const second = paths.programName(other);
  return (
    first !== second &&
    NAMES_OF_ONE_FILE.some((names) => names.includes(first) && names.includes(second))
  );
}

/** An `allow` rule covers a program only under the same name and as the same file. */
export function isSameProgram(one: Program, other: Program): boolean {
  return one.name === other.name && paths.comparable(one.real) === paths.comparable(other.real);
}

/**
 * The keys under which `deny` and `ask` rules are indexed and looked up: the name, the real path
 * and the inode. So such a rule covers any file of that name, and that file under any name.
 */
export function programIdentities(command: string, program: Program | undefined): string[] {
  const byName = `name ${paths.programName(command)}`;
  if (!program?.entry) return [byName];

  const { dev, ino, nlink, mtimeMs } = program.entry;
  const isMultiCall = MULTI_CALL.test(program.real) || nlink > HARD_LINKS_OF_A_MULTI_CALL;
  if (isMultiCall) return [byName];
  return [byName, `path ${paths.comparable(program.real)}`, `inode ${dev} ${ino} ${mtimeMs}`];
}
