import {
  chmodSync,
  chownSync,
  closeSync,
  constants,
  fstatSync,
  linkSync,
  lstatSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  rmdirSync,
  statfsSync,
  symlinkSync,
  unlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { posix } from 'node:path';
import { sha256 } from '../core/hash.ts';
import { readStart } from '../core/host/caller.ts';
import { errnoOf, messageOf, orUndefined } from '../core/problem.ts';
import { isEmptyDirectory } from '../effects/files/walk.ts';
import { hasCapabilities, readAttributes, writeAttributes } from './attributes.ts';
import { flushDisksOf } from './disks.ts';
import { ChangedSince, goesByInode, type Move, STAGE, staysInPlace } from './file-plan.ts';
import { bytesOf, inParent, nameIn, type RawPath, textOf, withPinned } from './pinned.ts';
import { writeWithHoles } from './sparse.ts';
import {
  capture,
  identityAt,
  inodeOf,
  isSame,
  mayHaveHoles,
  type State,
  sameContent,
} from './state.ts';

// Puts files back. All that can fail for lack of room or a copy is done first, beside the real names. Then renames make it so.

/** A change of access kept no copy, and then the content is the present one. */
function copyOf(directory: string, { path, before }: Move): Buffer {
  const content =
    orUndefined(() => readFileSync(`${directory}/${before?.digest}`)) ??
    orUndefined(() =>
      withPinned(path, (pin, descriptor) =>
        fstatSync(descriptor).isFile() ? readStart(pin, before?.size ?? 0) : undefined,
      ),
    );
  if (!content || sha256(content) !== before?.digest)
    throw new Error(`the saved copy of ${textOf(path)} is missing or damaged`);
  return content;
}

function fill(descriptor: number, wanted: State, content: Buffer): void {
  if (mayHaveHoles(wanted)) writeWithHoles(descriptor, content);
  else writeFileSync(descriptor, content);
}

function overwrite(pin: string, wanted: State, content: Buffer): void {
  const descriptor = openSync(pin, 'w');
  try {
    fill(descriptor, wanted, content);
  } finally {
    closeSync(descriptor);
  }
}

/** `present` is what must be there, so that nothing which was put in its place gets this access. */
function giveAccess(
  path: RawPath,
  wanted: State,
  present: Pick<State, 'inode' | 'uid' | 'attributes'>,
  content?: Buffer,
): void {
  const seconds = wanted.mtimeMs / 1000;
  withPinned(path, (pin, descriptor) => {
    const entry = fstatSync(descriptor);
    if (inodeOf(entry) !== present.inode || entry.uid !== present.uid) throw new ChangedSince(path);
    if (content) overwrite(pin, wanted, content);
    // Through the pin this reaches a link itself, not its target.
    chownSync(pin, wanted.uid, wanted.gid);
    if (wanted.type === 'link') return;
    if (wanted.attributes !== present.attributes || hasCapabilities(wanted.attributes))
      writeAttributes(descriptor, wanted.attributes ?? '');
    chmodSync(pin, wanted.mode);
    utimesSync(pin, seconds, seconds);
  });
}

/** The system's own message names a descriptor, which tells a person nothing. */
function naming(path: RawPath, step: () => void): void {
  try {
    step();
  } catch (error) {
    const [, cause] = /^E[A-Z]+: ([^,]+)/.exec(messageOf(error)) ?? [];
    throw cause ? new Error(`${textOf(path)} cannot be put back: ${cause}`) : error;
  }
}

/** Returns its inode. The name may be swapped at once for another of root's, which must not pass for this one. */
function makeEntry(
  name: Buffer,
  stage: RawPath,
  wanted: State,
  write: (descriptor: number) => void,
): string {
  if (wanted.type === 'file') {
    const descriptor = openSync(name, 'wx', 0o600);
    try {
      write(descriptor);
      return inodeOf(fstatSync(descriptor));
    } finally {
      closeSync(descriptor);
    }
  }
  if (wanted.type === 'directory') mkdirSync(name, 0o700);
  else symlinkSync(bytesOf(wanted.target as RawPath), name);
  return withPinned(stage, (pin, descriptor) => {
    const entry = fstatSync(descriptor);
    const isNew =
      wanted.type === 'directory'
        ? entry.isDirectory() && isEmptyDirectory(pin)
        : entry.isSymbolicLink();
    if (!isNew) throw new ChangedSince(posix.dirname(stage));
    return inodeOf(entry);
  });
}

const remove = (path: RawPath) =>
  inParent(path, (name) => (lstatSync(name).isDirectory() ? rmdirSync : unlinkSync)(name));

export class Restoration {
  /** Where each entry is made. What a new directory holds is made inside that. */
  readonly #stages = new Map<RawPath, RawPath>();
  readonly #made = new Map<RawPath, { inode: string; uid: number; wanted: State }>();
  readonly remade: string[] = [];
  /** For the files that are written in place. */
  readonly #contents = new Map<RawPath, Buffer>();
  /** How many more bytes those will take, by device. */
  readonly #growth = new Map<number, number>();

  constructor(
    private readonly directory: string,
    private readonly moves: Move[],
  ) {
    for (const { path } of moves.filter((move) => move.before && !staysInPlace(move))) {
      const [parent, staged] = [posix.dirname(path), this.#stages.get(posix.dirname(path))];
      this.#stages.set(
        path,
        staged
          ? posix.join(staged, posix.basename(path))
          : posix.join(parent, STAGE + sha256(path).slice(0, 16)),
      );
    }
  }

  /** Takes away what is not in its place, of this try or of one that was killed. */
  clear(): void {
    for (const stage of [...this.#stages.values()].reverse()) orUndefined(() => remove(stage));
  }

  #make(move: Move, stage: RawPath, firstNames: Map<string, RawPath>): void {
    const wanted = move.before as State;
    const source =
      wanted.type === 'file' && wanted.links > 1
        ? (firstNames.get(wanted.inode) ?? move.twin)
        : undefined;
    const present =
      source && !this.#made.has(source)
        ? capture([source], { bytesLeft: wanted.size }).get(source)
        : undefined;
    const shared =
      source && (this.#made.get(source) ?? (isSame(present, wanted) ? present : undefined));
    const parent = this.#made.get(posix.dirname(stage));
    inParent(stage, (name, directory) => {
      const holder = fstatSync(directory);
      if (inodeOf(holder) !== (parent?.inode ?? move.holder) || (parent && holder.uid !== 0))
        throw new ChangedSince(posix.dirname(move.path));
      if (shared) {
        inParent(source, (other) => linkSync(other, name));
        if (inodeOf(lstatSync(name)) !== shared.inode) throw new ChangedSince(source);
        this.remade.push(identityAt(move.path, shared.inode));
        return;
      }
      const inode = makeEntry(name, stage, wanted, (descriptor) =>
        fill(descriptor, wanted, copyOf(this.directory, move)),
      );
      this.#made.set(stage, { inode, uid: 0, wanted });
      if (goesByInode(wanted)) this.remade.push(identityAt(move.path, inode));
      firstNames.set(wanted.inode, stage);
    });
  }

  /** Nothing can be made beforehand for a file that is written in place, so this finds out what would stop the writing. */
  #prepareInPlace(move: Move, wanted: State): void {
    withPinned(move.path, (pin, descriptor) => {
      const entry = fstatSync(descriptor);
      if (!entry.isFile()) throw new ChangedSince(move.path);
      // A program that is running cannot be opened for writing.
      closeSync(openSync(pin, constants.O_WRONLY | constants.O_NONBLOCK));
      const needed = wanted.blocks === undefined ? wanted.size : wanted.blocks * 512;
      const growth = (this.#growth.get(entry.dev) ?? 0) + Math.max(0, needed - entry.blocks * 512);
      this.#growth.set(entry.dev, growth);
      const { blocks, bfree, bsize } = statfsSync(pin);
      if (blocks > 0 && growth > bfree * bsize)
        throw new Error(`${textOf(move.path)} cannot be put back: no space left on device`);
    });
    this.#contents.set(move.path, copyOf(this.directory, move));
  }

  /** If it throws, nothing has changed. */
  prepare(): void {
    this.clear();
    // A killed undo may have put back one of a file's names already.
    const firstNames = new Map<string, RawPath>();
    for (const { path, before, after, now } of this.moves) {
      if (before && !after && isSame(before, now)) firstNames.set(before.inode, path);
    }
    try {
      for (const move of this.moves) {
        const stage = this.#stages.get(move.path);
        if (stage) naming(move.path, () => this.#make(move, stage, firstNames));
      }
      // Only now is it known how much room the new files have left.
      for (const move of this.moves.filter(staysInPlace)) {
        const { path, before, now } = move;
        if (before && now && !sameContent(before, now))
          naming(path, () => this.#prepareInPlace(move, before));
      }
      const made = [...this.#made].reverse();
      const inherited = readAttributes(made);
      for (const [at, [stage, { wanted, ...present }]] of made.entries())
        giveAccess(stage, wanted, { ...present, attributes: inherited[at] || undefined });
      // Otherwise a power cut could keep a rename and lose the content, which leaves an empty file under the real name.
      flushDisksOf([...this.#made.keys()]);
    } catch (error) {
      this.clear();
      throw error;
    }
  }

  #rename(move: Move, stage: RawPath): void {
    const { path, before, now } = move;
    try {
      inParent(stage, (from, directory) => renameSync(from, nameIn(directory, path)));
    } catch (error) {
      // A file that is a mount, as /etc/hosts is in a container.
      if (errnoOf(error) !== 'EBUSY' || before?.type !== 'file' || now?.type !== 'file')
        throw error;
      giveAccess(path, before, now, copyOf(this.directory, move));
    }
  }

  /** Returns the directories that were filled at the last moment, and stay. */
  commit(): RawPath[] {
    const filled: RawPath[] = [];
    // One file may have several names here, and the first changes its owner for all.
    const mended = new Set<string>();
    for (const move of this.moves.toReversed()) {
      const { path, before, now } = move;
      const stage = this.#stages.get(path);
      try {
        if (now && (!before || (stage && [now.type, before.type].includes('directory'))))
          remove(path);
      } catch (error) {
        if (errnoOf(error) !== 'ENOTEMPTY' || before) throw error;
        filled.push(path);
      }
      if (stage && !this.#stages.has(posix.dirname(path))) this.#rename(move, stage);
      if (stage || !before || !now || mended.has(now.inode)) continue;
      giveAccess(path, before, now, this.#contents.get(path));
      mended.add(now.inode);
    }
    this.clear();
    return filled;
  }
}
