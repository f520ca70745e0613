import { statSync } from 'node:fs';
import { posix } from 'node:path';
import { orUndefined } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { firstNames } from '../words.ts';

// Warns of commands that would write to a disk, such as mkfs, dd and fdisk. sudo39 does not predict
// these programs, but their arguments show the danger. index.ts lists them.

/** The paths under /dev that are no disks. */
const NOT_A_DISK = /^\/dev\/(null|zero|full|u?random|std(in|out|err)|tty.*|(fd|pts|shm)\/.*)$/;

/** Whether these arguments make a program write. */
type WriteTest = (args: string[]) => boolean;

// The three kinds of test: a program writes always, unless an argument matches, or only if one
// does.
const always = () => true;
const unless = (pattern: RegExp) => (args: string[]) => !args.some((word) => pattern.test(word));
const onlyWith = (pattern: RegExp) => (args: string[]) => args.some((word) => pattern.test(word));

/** For each program, when it writes to the disk that it is given. */
const WRITES = new Map<string, WriteTest>([
  ['mkfs', always],
  ['mke2fs', always],
  ['mkswap', always],
  ['blkdiscard', always],
  ['pvcreate', always],
  ['pvremove', always],
  ['dd', always],
  ['fdisk', unless(/^(-l|--list)$/)],
  ['gdisk', unless(/^(-l|--list)$/)],
  ['cfdisk', unless(/^(-l|--list)$/)],
  ['sfdisk', unless(/^(-[ldJ]|--(list|dump|json))$/)],
  ['sgdisk', onlyWith(/^(-[a-zA-Z]*[zZodR]|--(zap|clear|delete|replicate))/)],
  ['wipefs', onlyWith(/^(-[a-z]*[ao]|--(all|offset))/)],
  ['parted', onlyWith(/^(mklabel|mktable|rm|resizepart)$/)],
  ['cryptsetup', onlyWith(/^(luksFormat|erase|luksErase)$/)],
  ['mdadm', onlyWith(/^(-C|--create|--zero-superblock)/)],
]);

export const DISK_PROGRAMS = [...WRITES.keys()].join(' ');

function isDisk(path: string): boolean {
  if (path.startsWith('/dev/')) return !NOT_A_DISK.test(path);
  return orUndefined(() => statSync(path).isBlockDevice()) === true;
}

/** The files that dd writes: the values of its `of=` arguments. */
const ddOutputs = (args: string[]) => args.flatMap((word) => /(?<=^of=).+/s.exec(word)?.[0] ?? []);

/** A warning that names the disks to which the command would write, if there are any. */
export function diskDangers({ name, args, cwd }: Invocation): string[] {
  // mkfs.ext4 and its like count as mkfs.
  const program = name.replace(/^mkfs\..*/, 'mkfs');
  const writes = WRITES.get(program);
  if (!writes?.(args)) return [];

  const candidates = program === 'dd' ? ddOutputs(args) : args;
  const disks = candidates.map((word) => posix.resolve(cwd, word)).filter(isDisk);
  return disks.length > 0 ? [`it may destroy the data on ${firstNames(disks, 3)} for good.`] : [];
}

/** The warning for the LVM commands that remove or shrink volumes. */
export const volumeDangers = (): string[] => ['it destroys the data on those volumes for good.'];
