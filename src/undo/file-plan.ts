import { lstatSync, readdirSync } from 'node:fs';
import { posix } from 'node:path';
import { makeBindMountTest } from '../core/host/bind-mounts.ts';
import { orUndefined } from '../core/problem.ts';
import { MOST_BYTES_PER_CHANGE } from './can-undo.ts';
import { bytesOf, type RawPath } from './pinned.ts';
import type { Change, Entry } from './record.ts';
import {
  capture,
  GROUP_OR_OTHERS_WRITE,
  hasChanged,
  identityAt,
  isRelinked,
  isSame,
  needsNewFile,
  type State,
  type States,
  sameAccess,
  sameContent,
} from './state.ts';

// Works out what undoing changes would do to each file, and refuses if one is no longer as its
// command left it. It changes nothing. undo-plan.ts uses it for the question, and undo.ts again
// just before restore.ts carries out the moves.

/** Someone has changed this path since the command, so the undo touches nothing. */
export class ChangedSince extends Error {
  constructor(readonly path: RawPath) {
    super(path);
  }
}

/** One path that is to go from how it is `now` back to how it was `before` the command. */
export interface FileMove extends Entry {
  now?: State;
  /** The inode of the path's directory at present. */
  parentInode?: string;
  /** A bind mount has this very file, and would not see another that was renamed over it. */
  isWrittenForMount?: boolean;
}

/** How the temporary names begin under which an undo makes files, before it renames them. */
export const STAGE_PREFIX = '.sudo39-undo-';

/** The most that is read of the files of one change, which its command may have made larger. */
const MOST_BYTES_READ = 2 * MOST_BYTES_PER_CHANGE;

/** Whether the entry that is there now is kept and corrected, and not replaced by a new one. */
export function staysInPlace({ before, after, now, isWrittenForMount }: FileMove): boolean {
  if (!before || !now || before.type !== now.type || needsNewFile(before, now)) return false;
  if (isWrittenForMount) return true;

  // The command wrote into a file with several hard links. They must all get the old content.
  const keptItsInode = before.type === 'file' && before.inode === after?.inode;
  if (keptItsInode && now.links > 1) return true;

  const wasRelinked = after !== undefined && isRelinked(before, after);
  return sameContent(before, now) && !wasRelinked;
}

/**
 * Whether only the inode tells this entry from a look-alike. A `State` does not say what a
 * directory holds, nor which other hard links a file has.
 */
export function isKnownByInode({ type, links }: State): boolean {
  if (type === 'file') return links > 1;
  return type !== 'link';
}

/** Whether the command wrote into the file that is there now, and did not replace it. */
function wasWrittenThrough({ path, before, after }: Entry, now: State): boolean {
  if (!before || before.inode !== after?.inode) return false;
  return identityAt(path, now.inode) === identityAt(path, before.inode);
}

/** For /a/b/c: /, /a and /a/b. */
const directoriesAbove = (path: RawPath) =>
  [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index) || '/');

/** The files as they are, and as they would be after each change that is passed to `undo`. */
export class FilePlan {
  /** What is now at the changes' paths, and at their directories. */
  readonly present: States;
  /** What the paths will be afterwards. Undefined stands for one that is deleted. */
  readonly planned = new Map<RawPath, State | undefined>();
  /** What each directory will hold, as far as the plan has come. */
  readonly #children = new Map<RawPath, Set<RawPath>>();

  // Both are slow to find, and seldom needed.
  #remade?: Set<string>;
  #mountTest?: ReturnType<typeof makeBindMountTest>;

  /** `remadeByUndos` returns the `remade` of all changes in the store. */
  constructor(
    changes: Change[],
    private readonly remadeByUndos: () => string[] = () => [],
  ) {
    const paths = changes.flatMap(({ entries }) =>
      entries.flatMap(({ path }) => [path, posix.dirname(path)]),
    );
    this.present = capture(new Set(paths), {
      bytesLeft: MOST_BYTES_READ * changes.length,
      largest: MOST_BYTES_READ,
    });
  }

  #stateOf(path: RawPath): State | undefined {
    return this.planned.has(path) ? this.planned.get(path) : this.present.get(path);
  }

  #childrenOf(directory: RawPath): Set<RawPath> {
    const known = this.#children.get(directory);
    if (known) return known;

    const isThere = this.present.get(directory)?.type === 'directory';
    const names = isThere ? orUndefined(() => readdirSync(bytesOf(directory), 'latin1')) : [];
    // The temporary files of a killed undo do not count, since the next one removes them first.
    const others = (names ?? []).filter((name) => !name.startsWith(STAGE_PREFIX));
    const children = new Set(others.map((name) => posix.join(directory, name)));
    this.#children.set(directory, children);
    return children;
  }

  #plan(path: RawPath, state: State | undefined): void {
    this.planned.set(path, state);
    const siblings = this.#childrenOf(posix.dirname(path));
    if (state) siblings.add(path);
    else siblings.delete(path);
  }

  /** Whether the file now at this path is bind-mounted by itself, in a container or on the host. */
  isMountedAlone(path: RawPath): boolean {
    if (this.present.get(path)?.type !== 'file') return false;
    this.#mountTest ??= makeBindMountTest();
    return this.#mountTest(bytesOf(path));
  }

  /**
   * Old content is written only into the file that held it, and under the same access, since the
   * agent may have any other file open.
   */
  #isWrittenForMount(entry: Entry, now: State | undefined): boolean {
    const { path, before } = entry;
    if (before?.type !== 'file' || !now || sameContent(before, now)) return false;
    return wasWrittenThrough(entry, now) && sameAccess(before, now) && this.isMountedAlone(path);
  }

  /** Whether an undo that was killed can have left the path as it is `now`. */
  #isHalfUndone(entry: Entry, now: State | undefined): boolean {
    const { path, before, after } = entry;
    // It was removed to make way for an entry of another type.
    if (!now) return before?.type !== after?.type;
    if (!before) return false;
    // It has its content back, and perhaps a part of its access.
    if (sameContent(now, before)) return true;
    // It was partly written in place. Any other file is replaced whole, so that strange content
    // there is someone else's.
    return wasWrittenThrough(entry, now) && (now.links > 1 || this.isMountedAlone(path));
  }

  /**
   * Whether the entry at `path` may have been swapped for the one that had the recorded `inode`.
   * Whoever can write a directory above it can put another entry of root's under the same name.
   */
  #isImpostor(path: RawPath, now: State, inode: string | undefined, entries: Entry[]): boolean {
    const identity = identityAt(path, now.inode);
    if (inode === undefined || identity === identityAt(path, inode)) return false;
    this.#remade ??= new Set(this.remadeByUndos());
    if (this.#remade.has(identity)) return false;

    const above = directoriesAbove(path);
    const statesNowAndBefore = [
      ...above.map((directory) => orUndefined(() => lstatSync(bytesOf(directory)))),
      ...entries.filter((entry) => above.includes(entry.path)).map(({ before }) => before),
    ];
    return statesNowAndBefore.some(
      (state) => state && (state.uid !== 0 || (state.mode & GROUP_OR_OTHERS_WRITE) !== 0),
    );
  }

  /** The move that puts one entry back. Throws if it would correct an impostor in place. */
  #moveFor(entry: Entry, now: State | undefined, entries: Entry[]): FileMove {
    const { path, before } = entry;
    const move = {
      ...entry,
      now,
      parentInode: this.present.get(posix.dirname(path))?.inode,
      isWrittenForMount: this.#isWrittenForMount(entry, now),
    };
    const mustBeSameInode = now && staysInPlace(move) && isKnownByInode(now);
    if (mustBeSameInode && this.#isImpostor(path, now, before?.inode, entries))
      throw new ChangedSince(path);
    return move;
  }

  /**
   * Throws unless each path goes back into the directory that it came from, with the same owner.
   */
  #checkParents(moves: FileMove[], entries: Entry[]): void {
    const checked = new Set<string>();
    for (const { path, before, parentUid } of moves) {
      const directory = posix.dirname(path);
      const expectation = `${parentUid} ${before?.parent} ${directory}`;
      if (!before || checked.has(expectation)) continue;
      checked.add(expectation);

      const parent = this.#stateOf(directory);
      const looksTheSame = parent?.type === 'directory' && parent.uid === parentUid;
      if (!looksTheSame || this.#isImpostor(directory, parent, before.parent, entries))
        throw new ChangedSince(directory);
    }
  }

  /**
   * Adds the undoing of one change to the plan, or throws `ChangedSince`. `filled` are directories
   * that the command made, and that stay because someone else has put something in them.
   */
  undo({ entries, undone }: Change): { moves: FileMove[]; filled: RawPath[] } {
    const moves: FileMove[] = [];
    const filled: RawPath[] = [];
    const isResumed = undone === 'under way';
    // The entries are sorted by path, so in reverse what a directory holds comes before it.
    for (const entry of entries.toReversed()) {
      const { path, before, after } = entry;
      const now = this.#stateOf(path);
      if (isResumed && !hasChanged(before, now)) continue;

      const isAsExpected = isSame(now, after) || (isResumed && this.#isHalfUndone(entry, now));
      if (!isAsExpected) throw new ChangedSince(path);

      const removesDirectory = now?.type === 'directory' && before?.type !== 'directory';
      const [stranger] = removesDirectory ? this.#childrenOf(path) : [];
      if (stranger !== undefined) {
        if (before) throw new ChangedSince(stranger);
        filled.push(path);
        continue;
      }

      moves.push(this.#moveFor(entry, now, entries));
      this.#plan(path, before);
    }
    this.#checkParents(moves, entries);
    return { moves: moves.reverse(), filled };
  }
}
