import { accessSync, constants, readdirSync, readlinkSync, type Stats, statSync } from 'node:fs';
import { errnoOf, orUndefined } from '../../../core/problem.ts';
import type { Invocation } from '../../command.ts';
import { type FileChange, type PredictedFile, Unknown } from '../../effect.ts';
import { dangerOfChanging, isSecret, isWithin } from '../../sensitive.ts';
import { counted, nameOf } from '../../words.ts';
import { contentOf, requireRoot } from '../file-effect.ts';
import { ANY_EXECUTE, modeOf } from '../modes.ts';
import type { Located } from '../places.ts';
import { type ToolSet, toolSetOf } from '../tool-set.ts';
import { type Found, isSpecialFile, mountsUnder, walk } from '../walk.ts';
import { locate, OperandFailure, requireUnprotected } from './locate.ts';

// A `Draft` collects what cp, mv, install, ln, sed or tee would do, while its predictor plays the
// command through without touching the disk. report.ts then turns the draft into an effect.

/** How many source files are read, to compare them with the files that they replace. */
const MOST_COMPARED = 50;

export const parentOf = (path: string) => path.slice(0, path.lastIndexOf('/')) || '/';
export const isKernelFile = (path: string) => /^\/(proc|sys)\//.test(path);
export const isSameFile = (one: Stats, other?: Stats) =>
  one.ino === other?.ino && one.dev === other.dev;
export const accessOf = ({ mode, uid, gid }: Stats) => ({ mode: modeOf({ mode }), uid, gid });

/** The type, and the size or link target, that a copy of this entry would have. */
export function predictCopy({ path, entry }: Found): PredictedFile {
  if (entry.isSymbolicLink()) return { type: 'link', target: readlinkSync(path) };
  if (entry.isDirectory()) return { type: 'directory' };
  if (entry.isFile() && !isKernelFile(path)) return { type: 'file', bytes: entry.size };
  if (path === '/dev/null') return { type: 'file', bytes: 0 };
  throw new Unknown(`${nameOf(path)} is no ordinary file`);
}

/** Whether some process is running this file as its program. */
function isRunning(entry: Stats): boolean {
  if ((entry.mode & ANY_EXECUTE) === 0) return false;
  const pids = readdirSync('/proc').filter((name) => /^\d/.test(name));
  return pids.some((pid) => orUndefined(() => isSameFile(entry, statSync(`/proc/${pid}/exe`))));
}

/** Throws unless writing into this entry would succeed, and change just this one regular file. */
function requirePlainWrite({ path, entry }: Found): void {
  if (entry.isDirectory()) throw new OperandFailure(`${nameOf(path)} is a directory`);
  const unknown = (why: string, danger = dangerOfChanging(path)) =>
    new Unknown(`${nameOf(path)} ${why}`, danger ? [danger] : []);
  if (entry.isBlockDevice())
    throw unknown('is a device', `it writes over the disk ${nameOf(path)}.`);
  if (!entry.isFile()) throw unknown('is a device, a pipe or a socket');
  if (entry.nlink > 1)
    throw unknown(`has ${counted(entry.nlink - 1, 'other name')}, which would change with it`);
  if (isRunning(entry)) throw unknown('is running, so the kernel may refuse to write it');
  requireUnprotected(path, entry);
}

/**
 * The changes that a command has made so far. Paths are still looked up on the real disk, so where
 * one step uses what an earlier one has changed, the effect is unknown.
 */
export class Draft {
  readonly command: Invocation;
  /** Whether the program is GNU's, uutils' or BusyBox's. */
  readonly toolSet: ToolSet;
  /** What happens to each path. */
  readonly changes = new Map<string, FileChange>();
  /** Where each written path has its content from. */
  readonly sources = new Map<string, Found>();
  /**
   * Changes for the diff alone. Where a link replaces a file or a file a link, each has what a
   * reader of that name finds before and after.
   */
  readonly linkDiffs: FileChange[] = [];
  /** Why the program gives up on some operands, as in "/a does not exist". */
  readonly failures: string[] = [];
  /** Sentences to show under the summary. */
  readonly notes: string[] = [];
  /** The links that it writes through, each as "LINK DESTINATION". */
  readonly links: string[] = [];
  readonly mounts = [...mountsUnder('/').keys()];
  /** The trees that were too large to count. */
  readonly cutTrees: string[] = [];
  private compared = 0;

  constructor(command: Invocation) {
    requireRoot(command);
    this.command = command;
    this.toolSet = toolSetOf(command);
  }

  /**
   * Throws `Unknown` unless the program is from one of these tool sets. Call it on meeting a case
   * in which they differ. `what` names that case.
   */
  requireToolSet(predicted: ToolSet[], what: string): void {
    if (!predicted.includes(this.toolSet))
      throw new Unknown(
        `sudo39 does not know what the ${this.command.name} of ${this.toolSet} does with ${what}`,
      );
  }

  /**
   * Does the work for one operand. If that throws `OperandFailure`, the failure is noted and
   * undefined is returned, since the real program goes on to its next operand.
   */
  attempt<Result>(work: () => Result): Result | undefined {
    if (performance.now() > this.command.deadline)
      throw new Unknown('it has too many files to look at in time');
    try {
      return work();
    } catch (error) {
      if (!(error instanceof OperandFailure)) throw error;
      this.failures.push(error.message);
      return undefined;
    }
  }

  absolute(word: string): string {
    if (word === '') throw new Unknown('one of its paths is empty');
    return word.startsWith('/') ? word : `${this.command.cwd}/${word}`;
  }

  /** Throws `Unknown` if the command has changed this path already. */
  requireUnchanged(path: string): void {
    if (this.changes.has(path))
      throw new Unknown(`it uses ${nameOf(path)} again after changing it`);
  }

  /**
   * Where a word leads. `follows` says whether a link at its end is followed. Throws
   * `OperandFailure` if a directory on the way is missing.
   */
  locate(word: string, follows = false): Located {
    const place = locate(this.absolute(word), {
      follows,
      visit: (path) => {
        this.requireUnchanged(path);
        return false;
      },
    });
    // uutils can spin for ever on a loop of links that it need not follow, so check for one.
    if (this.toolSet === 'uutils' && place.entry?.isSymbolicLink()) this.tryLocate(word, true);
    return place;
  }

  /** As `locate`, but returns undefined where that would fail. */
  tryLocate(word: string, follows = false): Located | undefined {
    try {
      return this.locate(word, follows);
    } catch (error) {
      if (error instanceof OperandFailure) return undefined;
      throw error;
    }
  }

  /** As `locate`, but fails too if nothing is there. */
  locateExisting(word: string, follows = false): Found {
    const { path, entry } = this.locate(word, follows);
    if (!entry) throw new OperandFailure(`${nameOf(path)} does not exist`);
    return { path, entry };
  }

  /** The file that a write to this word really goes to. If the word is a link, that is noted. */
  locateThroughLink(word: string): Located {
    const name = this.locate(word);
    const real = this.locate(word, true);
    if (name.path === real.path) return real;
    this.notes.push(`${nameOf(name.path)} is a link that leads to ${nameOf(real.path)}.`);
    this.links.push(`${name.path} ${real.path}`);
    return real;
  }

  /** The mount point of the file system that holds the path. */
  mountOf(path: string): string | undefined {
    return this.mounts
      .filter((mount) => isWithin(path, mount))
      .sort((one, other) => other.length - one.length)[0];
  }

  /**
   * Lists all that is at and under a source. `target` is where it is copied or moved to, and is
   * noted if the list is incomplete.
   */
  listSource(top: Found, target: string): Found[] {
    if (!top.entry.isDirectory()) return [top];
    const mount = this.mounts.find((path) => path !== top.path && isWithin(path, top.path));
    if (mount) throw new Unknown(`another file system is mounted at ${nameOf(mount)}`);
    const { found, isCut } = walk(this.command, top);
    for (const { path } of found) this.requireUnchanged(path);
    if (isCut) this.cutTrees.push(target);
    if (isCut) this.notes.push(`sudo39 could not look through all of ${nameOf(top.path)}.`);
    return found;
  }

  /**
   * A source's content, for the diff. It is read only where it replaces something, and never if it
   * is a key.
   */
  contentFor(target: Located, { path, entry }: Found): Buffer | undefined {
    if (!target.entry || isSecret(path) || ++this.compared > MOST_COMPARED) return undefined;
    return contentOf({ path, before: entry });
  }

  /** Adds a change. `mustBeWritable` is the file or directory that the change writes to. */
  private record(change: FileChange, mustBeWritable: string): void {
    this.requireUnchanged(change.path);
    if (isKernelFile(change.path))
      throw new Unknown(`the kernel decides what a write to ${nameOf(change.path)} does`);
    try {
      if (!this.changes.has(mustBeWritable)) accessSync(mustBeWritable, constants.W_OK);
    } catch (error) {
      // Without the gate this process is the user's, and root may write where it may not.
      if (errnoOf(error) !== 'EACCES')
        throw new Unknown(`${nameOf(mustBeWritable)} is read-only, even for root`);
    }
    this.changes.set(change.path, change);
  }

  /** Makes, replaces or removes a name. Other names of the same file keep what they have. */
  put({ path, entry }: Located, after: PredictedFile | undefined, source?: Found): void {
    if (entry && this.mounts.includes(path)) throw new Unknown(`${nameOf(path)} is a mount point`);
    if (entry && isSpecialFile({ path, entry }))
      throw new Unknown(`${nameOf(path)} is no ordinary file`);
    this.record(
      { path, before: entry, after: after && { ...after, isWritten: true } },
      parentOf(path),
    );
    if (source) this.sources.set(path, source);
  }

  /** Opens a file and writes into it, so one that exists keeps its owner and mode. */
  write({ path, entry }: Located, after: Omit<PredictedFile, 'type'>, source?: Found): void {
    if (entry) requirePlainWrite({ path, entry });
    const written: PredictedFile = {
      type: 'file',
      isWritten: true,
      uid: 0,
      ...(entry && accessOf(entry)),
      ...after,
    };
    this.record({ path, before: entry, after: written }, entry ? path : parentOf(path));
    if (source) this.sources.set(path, source);
  }

  /** Gives a directory that exists another owner or mode. */
  changeAccess({ path, entry }: Found, access: Pick<PredictedFile, 'mode' | 'uid' | 'gid'>): void {
    this.record(
      { path, before: entry, after: { type: 'directory', ...accessOf(entry), ...access } },
      path,
    );
  }
}
