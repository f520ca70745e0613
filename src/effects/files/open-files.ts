import { readdirSync, readFileSync, readlinkSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import { orUndefined } from '../../core/problem.ts';
import type { Effect, FileChange } from '../effect.ts';
import { firstNames, nameOf } from '../words.ts';

// Names the processes that hold open a file which a command deletes or replaces. Such a process
// keeps the old file, while the name and any undo lead to a new one. A database, say, is then cut
// off from its readers, so the question warns of it.

const MOST_PROCESSES_NAMED = 3;
const MOST_SCAN_MS = 1500;

/** One open file of one process. */
interface Descriptor {
  pid: string;
  /** Its link under /proc. */
  link: string;
}

interface OpenFiles {
  /** By the file's last name alone, since a process in a container knows it under another path. */
  byName: Map<string, Descriptor[]>;
  /** Time ran out before every process was checked. */
  isCut: boolean;
}

/**
 * Lists every process's open files. It only reads the links in /proc, since following each of them
 * would hang on any dead network mount.
 */
function scan(deadline: number): OpenFiles {
  const byName = new Map<string, Descriptor[]>();
  const pids = (orUndefined(() => readdirSync('/proc')) ?? []).filter((name) => /^\d+$/.test(name));
  for (const pid of pids) {
    for (const number of orUndefined(() => readdirSync(`/proc/${pid}/fd`)) ?? []) {
      if (performance.now() > deadline) return { byName, isCut: true };
      const link = `/proc/${pid}/fd/${number}`;
      const target = orUndefined(() => readlinkSync(link));
      if (!target?.startsWith('/')) continue;
      const name = posix.basename(target);
      if (!byName.has(name)) byName.set(name, []);
      byName.get(name)?.push({ pid, link });
    }
  }
  return { byName, isCut: false };
}

let latestScan: { deadline: number; open: OpenFiles } | undefined;

/** The steps of one question have one deadline, and share one scan. */
function openFilesFor(deadline: number): OpenFiles {
  if (latestScan?.deadline !== deadline)
    latestScan = { deadline, open: scan(Math.min(deadline, performance.now() + MOST_SCAN_MS)) };
  return latestScan.open;
}

/** Which of the files each process holds open, by process id. Device and inode decide. */
function holdersOf(files: FileChange[], { byName }: OpenFiles): Map<string, Set<string>> {
  const wanted = new Map(files.map(({ path, before }) => [`${before?.dev} ${before?.ino}`, path]));
  const names = new Set(files.map(({ path }) => posix.basename(path)));
  const holders = new Map<string, Set<string>>();
  for (const { pid, link } of [...names].flatMap((name) => byName.get(name) ?? [])) {
    const entry = orUndefined(() => statSync(link));
    const path = entry && wanted.get(`${entry.dev} ${entry.ino}`);
    if (path) holders.set(pid, (holders.get(pid) ?? new Set<string>()).add(path));
  }
  return holders;
}

function holderLine([pid, paths]: [string, Set<string>]): string {
  const name = orUndefined(() => readFileSync(`/proc/${pid}/comm`, 'utf8').trimEnd()) ?? 'unknown';
  return `The process ${nameOf(name)} (${pid}) has ${firstNames([...paths], 2)} open.`;
}

/** Adds the processes that hold open a file which is deleted, moved, replaced or overwritten. */
export function withOpenFileNotes(effect: Effect, deadline: number): Effect {
  // A deletion that is too large to list whole has no `files`, but `present` has a part of them.
  const partialList = effect.destroys
    ? effect.present?.map(({ path, entry }) => ({ path, before: entry }))
    : undefined;
  const changes: FileChange[] = effect.files ?? partialList ?? [];
  const files = changes.filter(
    ({ before, after }) => before?.isFile() && (!after || after.isWritten),
  );
  if (files.length === 0) return effect;

  const open = openFilesFor(deadline);
  const holders = holdersOf(files, open);
  const lines = [...holders].map(holderLine);
  const others = lines.splice(MOST_PROCESSES_NAMED);
  if (others.length > 0) lines.push(`The details name ${others.length} more.`);

  const held = new Set([...holders.values()].flatMap((paths) => [...paths]));
  if (files.some(({ path, after }) => !after && held.has(path)))
    lines.push(
      'A process keeps the file that it has opened, and does not see a copy that an undo puts back.',
    );
  if (open.isCut) lines.push('sudo39 could not check every process for files that it has open.');
  return {
    ...effect,
    shown: [...lines, ...(effect.shown ?? [])],
    details: [...others, ...(effect.details ?? [])],
  };
}
