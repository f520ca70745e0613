import type { Stats } from 'node:fs';
import { stateOf } from '../../core/approval/facts.ts';
import type { Watched } from '../../core/approval/grant.ts';
import type { Caller } from '../../core/host/caller.ts';
import { paths } from '../../core/host/paths.ts';
import { entryOf, reasonToDistrust, type Trace } from '../../core/host/trace.ts';
import { LIMITS } from '../../core/limits.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { type NamedWord, type NamedWords, namedWords } from '../../effects/named-words.ts';

// Finds, among the paths that a command names, the links and the files that the agent can change,
// and notes the state of each. A question shows them, and its yes is void if one changes before the
// command runs (promise 9 in SECURITY.md). Otherwise the agent could swap a script after the yes.

/** A path in a command that the agent can change, or that is a link. */
export interface NamedFile extends NamedWord {
  /** The real path, if a link makes it differ. */
  leadsTo?: string;
  /** Whether the agent can change the file, or where the path leads. */
  isChangeable: boolean;
  /** Absent if there is no such file, or it is hidden. */
  entry?: Stats;
  /** It lies in a directory that this process cannot enter. */
  isHidden: boolean;
  /** Read with the agent's own rights. */
  content?: Buffer;
  /** Its state now, for the question's snapshot. */
  watched: Watched;
}

export interface NamedFiles extends Omit<NamedWords, 'words'> {
  files: NamedFile[];
  /** The paths that the agent cannot change. */
  safe: string[];
  /** Whether the command would run in a directory that the agent controls. */
  isInAgentsDirectory: boolean;
}

const MOST_FILES_READ = 16;
const THIS_PROCESS = `/proc/${process.pid}/`;
/** Paths such as /dev/stdin, which lead to the streams or the program of whoever opens them. */
const PER_PROCESS_PATH = /^\/(dev\/(std(in|out|err)|fd\/\d+)|proc\/(thread-)?self\/(fd\/\d+|exe))$/;
/** What the system's own links put before a path: /bin is /usr/bin, and /etc is /private/etc. */
const SYSTEM_LINK_PREFIX = /^\/(usr(?=\/(s?bin|lib))|private|var(?=\/run))/;

/** Spells a path without the links that every system has. Naming those would hide the others. */
function withoutSystemLinks(path: string): string {
  return paths.comparable(paths.syntax.resolve(path)).replace(SYSTEM_LINK_PREFIX, '');
}

/**
 * Whether the path has no state to watch. That holds for the command's streams, which differ from
 * this process's, and for a device, unless the agent could put a file in its place.
 */
function isStream(path: string, trace: Trace, caller: Caller): boolean {
  if (PER_PROCESS_PATH.test(path)) return true;
  const isDevice = trace.real === path && entryOf(trace)?.isCharacterDevice() === true;
  return isDevice && paths.tracePath(path, caller).safety.is === 'safe';
}

/** How much of a path's state the yes is tied to. */
function depthToWatch(file: Omit<NamedFile, 'watched'>): Watched['depth'] {
  if (file.content) return 'content';
  // Of a link that the agent cannot change, only where it leads matters.
  if (!file.isChangeable) return 'place';
  // A directory's times change with the names in it, which is what a wildcard goes by.
  if (file.entry?.isFile() || file.isListed) return 'times';
  // What is in any other directory, or comes through a pipe, cannot be held still.
  return 'inode';
}

/** Examines one path. Returns nothing if it needs no watching. `mayRead` counts the files read. */
function examine(
  word: NamedWord,
  trace: Trace,
  caller: Caller,
  mayRead: () => boolean,
): NamedFile[] {
  const { path } = word;
  const { real } = trace;
  const entry = entryOf(trace);
  const isChangeable = trace.safety.is === 'exposed';
  const leadsTo = withoutSystemLinks(real) === withoutSystemLinks(path) ? undefined : real;
  // /proc/self is left out, since it leads elsewhere for the gate and for the command.
  const isLink = leadsTo && word.use === 'path' && !`${real}/`.startsWith(THIS_PROCESS);
  if (isStream(path, trace, caller) || !(isChangeable || isLink)) return [];

  const isWorthReading = isChangeable && entry?.isFile() && entry.size <= LIMITS.stdinBytes;
  const content = isWorthReading && mayRead() ? caller.read(real, LIMITS.stdinBytes) : undefined;
  const isHidden = trace.end.is === 'hidden';
  const file = { ...word, leadsTo, isChangeable, entry, isHidden, content };

  const depth = depthToWatch(file);
  return [{ ...file, watched: { path, depth, state: stateOf(trace, depth, content) } }];
}

/** Examines every path that the plan's arguments, or a script on `stdin`, may name. */
export function namedFiles(plan: Plan, caller: Caller, stdin?: Buffer): NamedFiles {
  const traces = new Map<string, Trace>();
  function traceOnce(path: string): Trace {
    if (!traces.has(path)) traces.set(path, paths.traceFile(path, caller, plan.cwd));
    return traces.get(path) as Trace;
  }

  let filesRead = 0;
  const mayRead = () => ++filesRead <= MOST_FILES_READ;

  function isSafe(path: string): boolean {
    const trace = traceOnce(path);
    return trace.safety.is !== 'exposed' && !isStream(path, trace, caller);
  }

  const { words, ...limits } = namedWords(plan, traceOnce, stdin);
  return {
    ...limits,
    files: words.flatMap((word) => examine(word, traceOnce(word.path), caller, mayRead)),
    safe: words.map(({ path }) => path).filter(isSafe),
    isInAgentsDirectory: reasonToDistrust(paths.traceFile(plan.cwd, caller)) !== undefined,
  };
}

/**
 * Whether the agent has no way to change what the command reads. Only then may a yes outlast this
 * one request, as a timed or a permanent yes does.
 */
export function isBeyondAgentsControl({
  files,
  isCut,
  isOpenEnded,
  isInAgentsDirectory,
}: NamedFiles): boolean {
  // With `isCut` there were too many names to examine. With `isOpenEnded` a shell computes some.
  if (isCut || isOpenEnded || isInAgentsDirectory) return false;
  return !files.some(({ isChangeable }) => isChangeable);
}
