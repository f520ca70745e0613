import { statSync } from 'node:fs';
import { posix } from 'node:path';
import { orUndefined } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { firstNames } from '../words.ts';

// We do not predict these programs. Their words show when they would write to a disk.

const NO_DISK = /^\/dev\/(null|zero|full|u?random|std(in|out|err)|tty.*|(fd|pts|shm)\/.*)$/;
const always = () => true;
const unless = (pattern: RegExp) => (args: string[]) => !args.some((word) => pattern.test(word));
const given = (pattern: RegExp) => (args: string[]) => args.some((word) => pattern.test(word));

/** For each program, whether these arguments make it write. */
const WRITES = new Map<string, (args: string[]) => boolean>([
  ...['mkfs', 'mke2fs', 'mkswap', 'blkdiscard', 'pvcreate', 'pvremove', 'dd'].map(
    (name) => [name, always] as const,
  ),
  ...['fdisk', 'gdisk', 'cfdisk'].map((name) => [name, unless(/^(-l|--list)$/)] as const),
  ['sfdisk', unless(/^(-[ldJ]|--(list|dump|json))$/)],
  ['sgdisk', given(/^(-[a-zA-Z]*[zZodR]|--(zap|clear|delete|replicate))/)],
  ['wipefs', given(/^(-[a-z]*[ao]|--(all|offset))/)],
  ['parted', given(/^(mklabel|mktable|rm|resizepart)$/)],
  ['cryptsetup', given(/^(luksFormat|erase|luksErase)$/)],
  ['mdadm', given(/^(-C|--create|--zero-superblock)/)],
]);

export const DISK_PROGRAMS = [...WRITES.keys()].join(' ');

export function diskDangers({ name, args, cwd }: Invocation): string[] {
  const program = name.replace(/^mkfs\..*/, 'mkfs');
  if (!WRITES.get(program)?.(args)) return [];
  const words =
    program === 'dd' ? args.flatMap((word) => /(?<=^of=).+/s.exec(word)?.[0] ?? []) : args;
  const isDisk = (path: string) =>
    path.startsWith('/dev/')
      ? !NO_DISK.test(path)
      : orUndefined(() => statSync(path).isBlockDevice());
  const disks = words.map((word) => posix.resolve(cwd, word)).filter(isDisk);
  return disks.length > 0 ? [`it may destroy the data on ${firstNames(disks, 3)} for good.`] : [];
}

export const volumeDangers = (): string[] => ['it destroys the data on those volumes for good.'];
