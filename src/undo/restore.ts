import {
  closeSync,
  constants,
  fstatSync,
  linkSync,
  lstatSync,
  openSync,
  readFileSync,
  renameSync,
  statfsSync,
} from 'node:fs';
import { posix } from 'node:path';
import { sha256 } from '../core/hash.ts';
import { readFirstBytes } from '../core/host/caller.ts';
import { errnoOf, orUndefined } from '../core/problem.ts';
import { readAttributes } from './attributes.ts';
import { flushDisksOf } from './disks.ts';
import {
  ChangedSince,
  type FileMove,
  isKnownByInode,
  STAGE_PREFIX,
  staysInPlace,
} from './file-plan.ts';
import { inParent, nameIn, type RawPath, textOf, withPinned } from './pinned.ts';
import {
  capture,
  identityAt,
  inodeOf,
  isSame,
  STAT_BLOCK_BYTES,
  type State,
  sameContent,
} from './state.ts';
import { fill, giveAccess, makeEntry, remove, withPathInErrors } from './write-entry.ts';

// Puts the files of one change back, for undo.ts. `prepare` does all that can fail for lack of room
// or of a copy: it makes each file under a temporary name, its "stage", beside the real one. Then
// `commit` renames the stages into place. The agent may be swapping names meanwhile, so each step
// goes through a descriptor (see pinned.ts), and checks that it has the inode that it expects.

/** An entry that has been made at its stage. It is root's until it is given the `wanted` access. */
interface StagedEntry {
  inode: string;
  uid: number;
  wanted: State;
}

/**
 * The old content of a file. A change of access kept no copy, and then it is the present content.
 */
function oldContentOf(directory: string, { path, before }: FileMove): Buffer {
  const readSaved = () => readFileSync(`${directory}/${before?.digest}`);
  const readPresent = () =>
    withPinned(path, (pin, descriptor) =>
      fstatSync(descriptor).isFile() ? readFirstBytes(pin, before?.size ?? 0) : undefined,
    );
  const content = orUndefined(readSaved) ?? orUndefined(readPresent);
  if (!content || sha256(content) !== before?.digest)
    throw new Error(`the saved copy of ${textOf(path)} is missing or damaged`);
  return content;
}

/** The putting back of one change's files: `prepare`, and then `commit` or `clear`. */
export class Restoration {
  /** The stage for each real path. What a new directory holds is made inside that one's stage. */
  readonly #stages = new Map<RawPath, RawPath>();
  /** What has been made so far, by its stage. */
  readonly #made = new Map<RawPath, StagedEntry>();
  /** The directories and hard-linked files that have a new inode, for `Change.remade`. */
  readonly remade: string[] = [];
  /** The old content of the files that are written in place. */
  readonly #contents = new Map<RawPath, Buffer>();
  /** How many more bytes the files that are written in place will take, by device. */
  readonly #growth = new Map<number, number>();

  /** `directory` holds the change's copies. In `moves`, a directory comes before what it holds. */
  constructor(
    private readonly directory: string,
    private readonly moves: FileMove[],
  ) {
    for (const { path } of moves.filter((move) => move.before && !staysInPlace(move))) {
      const parent = posix.dirname(path);
      const parentStage = this.#stages.get(parent);
      // The name follows from the path, so that a later try finds what a killed one left.
      const stage = parentStage
        ? posix.join(parentStage, posix.basename(path))
        : posix.join(parent, STAGE_PREFIX + sha256(path).slice(0, 16));
      this.#stages.set(path, stage);
    }
  }

  /** Removes every stage that is left, of this try or of one that was killed. */
  clear(): void {
    for (const stage of [...this.#stages.values()].reverse()) orUndefined(() => remove(stage));
  }

  /** For a file that had several hard links: a name that has it already, to which to link. */
  #findLinkSource(
    move: FileMove,
    restoredNames: Map<string, RawPath>,
  ): { path: RawPath; inode: string } | undefined {
    const wanted = move.before as State;
    if (wanted.type !== 'file' || wanted.links <= 1) return undefined;
    const path = restoredNames.get(wanted.inode) ?? move.twin;
    if (!path) return undefined;

    const staged = this.#made.get(path);
    if (staged) return { path, inode: staged.inode };
    const present = capture([path], { bytesLeft: wanted.size }).get(path);
    return present && isSame(present, wanted) ? { path, inode: present.inode } : undefined;
  }

  /** Makes one entry at its stage. `restoredNames` has a name for each old inode that is back. */
  #makeStage(move: FileMove, stage: RawPath, restoredNames: Map<string, RawPath>): void {
    const wanted = move.before as State;
    const source = this.#findLinkSource(move, restoredNames);
    const stagedParent = this.#made.get(posix.dirname(stage));
    inParent(stage, (name, directory) => {
      const parent = fstatSync(directory);
      const isExpectedParent = stagedParent
        ? inodeOf(parent) === stagedParent.inode && parent.uid === 0
        : inodeOf(parent) === move.parentInode;
      if (!isExpectedParent) throw new ChangedSince(posix.dirname(move.path));

      if (source) {
        inParent(source.path, (sourceName) => linkSync(sourceName, name));
        if (inodeOf(lstatSync(name)) !== source.inode) throw new ChangedSince(source.path);
        this.remade.push(identityAt(move.path, source.inode));
        return;
      }

      const inode = makeEntry(name, stage, wanted, (descriptor) =>
        fill(descriptor, wanted, oldContentOf(this.directory, move)),
      );
      this.#made.set(stage, { inode, uid: 0, wanted });
      if (isKnownByInode(wanted)) this.remade.push(identityAt(move.path, inode));
      restoredNames.set(wanted.inode, stage);
    });
  }

  /**
   * A file that is written in place has no stage, so this finds out what would stop the writing.
   */
  #prepareInPlace(move: FileMove, wanted: State): void {
    withPinned(move.path, (pin, descriptor) => {
      const entry = fstatSync(descriptor);
      if (!entry.isFile()) throw new ChangedSince(move.path);
      // This throws for a program that is running, which cannot be opened for writing.
      closeSync(openSync(pin, constants.O_WRONLY | constants.O_NONBLOCK));

      const needed = wanted.blocks === undefined ? wanted.size : wanted.blocks * STAT_BLOCK_BYTES;
      const extra = Math.max(0, needed - entry.blocks * STAT_BLOCK_BYTES);
      const growth = (this.#growth.get(entry.dev) ?? 0) + extra;
      this.#growth.set(entry.dev, growth);

      const { blocks, bfree, bsize } = statfsSync(pin);
      const reportsItsSize = blocks > 0;
      if (reportsItsSize && growth > bfree * bsize)
        throw new Error(`${textOf(move.path)} cannot be put back: no space left on device`);
    });
    this.#contents.set(move.path, oldContentOf(this.directory, move));
  }

  /** Goes from the inside out, so that a directory stays root's until all in it is done. */
  #giveStagesTheirAccess(): void {
    const made = [...this.#made].reverse();
    const inherited = readAttributes(made);
    for (const [at, [stage, { wanted, ...present }]] of made.entries())
      giveAccess(stage, wanted, { ...present, attributes: inherited[at] || undefined });
  }

  /** Makes all the stages. If it throws, nothing has changed. */
  prepare(): void {
    this.clear();
    // A killed undo may have put back one of a file's hard links already.
    const restoredNames = new Map<string, RawPath>();
    for (const { path, before, after, now } of this.moves) {
      if (before && !after && isSame(before, now)) restoredNames.set(before.inode, path);
    }

    try {
      for (const move of this.moves) {
        const stage = this.#stages.get(move.path);
        if (stage) withPathInErrors(move.path, () => this.#makeStage(move, stage, restoredNames));
      }
      // Only now is it known how much room the stages have left.
      for (const move of this.moves.filter(staysInPlace)) {
        const { path, before, now } = move;
        if (before && now && !sameContent(before, now))
          withPathInErrors(path, () => this.#prepareInPlace(move, before));
      }
      this.#giveStagesTheirAccess();
      // Otherwise a power cut could keep a rename and lose the content, which leaves an empty file
      // under the real name.
      flushDisksOf([...this.#made.keys()]);
    } catch (error) {
      this.clear();
      throw error;
    }
  }

  #renameIntoPlace(move: FileMove, stage: RawPath): void {
    const { path, before, now } = move;
    try {
      inParent(stage, (from, directory) => renameSync(from, nameIn(directory, path)));
    } catch (error) {
      // A file that is a mount point, as /etc/hosts is in a container, can only be written in
      // place.
      const isMountedFile =
        errnoOf(error) === 'EBUSY' && before?.type === 'file' && now?.type === 'file';
      if (!isMountedFile) throw error;
      giveAccess(path, before, now, oldContentOf(this.directory, move));
    }
  }

  /**
   * Whether what is at the path must be removed: the command made it, or a rename cannot replace
   * it.
   */
  #mustRemoveFirst({ path, before, now }: FileMove): boolean {
    if (!now) return false;
    if (!before) return true;
    return this.#stages.has(path) && (now.type === 'directory' || before.type === 'directory');
  }

  /**
   * Changes the real paths. Returns the directories that stay, since they were filled meanwhile.
   */
  commit(): RawPath[] {
    const filled: RawPath[] = [];
    // A file with several hard links is done once, since that changes its owner under all its
    // names.
    const doneInPlace = new Set<string>();
    for (const move of this.moves.toReversed()) {
      const { path, before, now } = move;
      try {
        if (this.#mustRemoveFirst(move)) remove(path);
      } catch (error) {
        // A directory that has been filled may stay, unless something else must go back there.
        if (errnoOf(error) !== 'ENOTEMPTY' || before) throw error;
        filled.push(path);
      }

      const stage = this.#stages.get(path);
      if (stage) {
        const movesWithParent = this.#stages.has(posix.dirname(path));
        if (!movesWithParent) this.#renameIntoPlace(move, stage);
      } else if (before && now && !doneInPlace.has(now.inode)) {
        giveAccess(path, before, now, this.#contents.get(path));
        doneInPlace.add(now.inode);
      }
    }
    this.clear();
    return filled;
  }
}
