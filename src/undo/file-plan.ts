import { lstatSync, readdirSync } from 'node:fs';
import { posix } from 'node:path';
import { mountedAloneTest } from '../core/host/bind-mounts.ts';
import { orUndefined } from '../core/problem.ts';
import { MOST_BYTES_PER_CHANGE } from './can-undo.ts';
import { bytesOf, type RawPath } from './pinned.ts';
import type { Change, Entry } from './record.ts';
import {
  capture,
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

/** Someone has changed this path since, so nothing is touched. */
export class ChangedSince extends Error {
  constructor(readonly path: RawPath) {
    super(path);
  }
}

/** An entry to put back, with what is there at present. */
export interface Move extends Entry {
  now?: State;
  /** The inode of its directory at present. */
  holder?: string;
  /** A bind mount has this very file, as in a container, and would not see another that was renamed over it. */
  isWrittenForMount?: boolean;
}

/** A directory, a file whose content is right, or one that was written through and has other names or a mount to be mended with it. */
export function staysInPlace({ before, after, now, isWrittenForMount }: Move): boolean {
  if (!before || !now || before.type !== now.type || needsNewFile(before, now)) return false;
  if (isWrittenForMount) return true;
  if (before.type === 'file' && after && before.inode === after.inode && now.links > 1) return true;
  return sameContent(before, now) && !(after && isRelinked(before, after));
}

/** Its state does not say all that goes with it: what it holds, or its other names. */
export const goesByInode = ({ type, links }: State) =>
  type !== 'link' && (type !== 'file' || links > 1);

/** Whether the command wrote into the file that is there now, and did not replace it. */
function wasWrittenThrough({ path, before, after }: Entry, now: State): boolean {
  if (!before || before.inode !== after?.inode) return false;
  return identityAt(path, now.inode) === identityAt(path, before.inode);
}

export const STAGE = '.sudo39-undo-';

/** The files as they are, and then as they would be after each change is undone in turn. */
export class FilePlan {
  readonly present: States;
  readonly planned = new Map<RawPath, State | undefined>();
  readonly #children = new Map<RawPath, Set<RawPath>>();

  #remade?: Set<string>;
  #mountTest?: ReturnType<typeof mountedAloneTest>;

  constructor(
    changes: Change[],
    private readonly remadeByUndos: () => string[] = () => [],
  ) {
    const paths = changes.flatMap(({ entries }) =>
      entries.flatMap(({ path }) => [path, posix.dirname(path)]),
    );
    this.present = capture(new Set(paths), {
      bytesLeft: 2 * MOST_BYTES_PER_CHANGE * changes.length,
      largest: 2 * MOST_BYTES_PER_CHANGE,
    });
  }

  #stateOf(path: RawPath): State | undefined {
    return this.planned.has(path) ? this.planned.get(path) : this.present.get(path);
  }

  #childrenOf(directory: RawPath): Set<RawPath> {
    if (!this.#children.has(directory)) {
      const isThere = this.present.get(directory)?.type === 'directory';
      const names = (isThere && orUndefined(() => readdirSync(bytesOf(directory), 'latin1'))) || [];
      // What a killed undo had staged goes before the next one removes anything.
      const others = names.filter((name) => !name.startsWith(STAGE));
      this.#children.set(directory, new Set(others.map((name) => posix.join(directory, name))));
    }
    return this.#children.get(directory) as Set<RawPath>;
  }

  #plan(path: RawPath, state: State | undefined): void {
    this.planned.set(path, state);
    this.#childrenOf(posix.dirname(path))[state ? 'add' : 'delete'](path);
  }

  /** Whether a bind mount, in any container or none, has the file that is at this path at present. */
  isMountedAlone(path: RawPath): boolean {
    if (this.present.get(path)?.type !== 'file') return false;
    this.#mountTest ??= mountedAloneTest();
    return this.#mountTest(bytesOf(path));
  }

  /** Old content goes only into the file that held it, under the same access, since the agent may have any other open. */
  #isWrittenForMount(entry: Entry, now: State | undefined): boolean {
    const { path, before } = entry;
    if (before?.type !== 'file' || !now || sameContent(before, now)) return false;
    return wasWrittenThrough(entry, now) && sameAccess(before, now) && this.isMountedAlone(path);
  }

  /** As an undo that was killed can leave it: removed but not replaced, with a part of its access, or partly written in place. */
  #isHalfWay(entry: Entry, now: State | undefined): boolean {
    const { path, before, after } = entry;
    if (!now || !before) return !now && before?.type !== after?.type;
    if (sameContent(now, before)) return true;
    // An undo replaces any other file whole, so other content there is someone else's.
    return wasWrittenThrough(entry, now) && (now.links > 1 || this.isMountedAlone(path));
  }

  /** Whoever can write a directory on the way can put another of root's under the same name. */
  #isImpostor(path: RawPath, now: State, inode: string | undefined, entries: Entry[]): boolean {
    if (inode === undefined || identityAt(path, now.inode) === identityAt(path, inode))
      return false;
    this.#remade ??= new Set(this.remadeByUndos());
    if (this.#remade.has(identityAt(path, now.inode))) return false;
    const way = [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index) || '/');
    const states = [
      ...way.map((step) => orUndefined(() => lstatSync(bytesOf(step)))),
      ...entries.filter((entry) => way.includes(entry.path)).map(({ before }) => before),
    ];
    return states.some((state) => state && (state.uid !== 0 || state.mode & 0o022));
  }

  /** Throws `ChangedSince`. `filled` are the directories that stay, since they hold what someone else put there. */
  undo({ entries, undone }: Change): { moves: Move[]; filled: RawPath[] } {
    const [moves, filled] = [[] as Move[], [] as RawPath[]];
    // What a directory holds comes before it.
    for (const entry of entries.toReversed()) {
      const { path, before, after } = entry;
      const now = this.#stateOf(path);
      if (undone === 'under way' && !hasChanged(before, now)) continue;
      if (!isSame(now, after) && !(undone === 'under way' && this.#isHalfWay(entry, now)))
        throw new ChangedSince(path);
      if (
        now?.type === 'directory' &&
        before?.type !== 'directory' &&
        this.#childrenOf(path).size > 0
      ) {
        if (before) throw new ChangedSince([...this.#childrenOf(path)][0] as RawPath);
        filled.push(path);
        continue;
      }
      const holder = this.present.get(posix.dirname(path))?.inode;
      const move = {
        ...entry,
        now,
        holder,
        isWrittenForMount: this.#isWrittenForMount(entry, now),
      };
      if (
        now &&
        staysInPlace(move) &&
        goesByInode(now) &&
        this.#isImpostor(path, now, before?.inode, entries)
      )
        throw new ChangedSince(path);
      moves.push(move);
      this.#plan(path, before);
    }
    const checked = new Set<string>();
    for (const { path, before, parentUid } of moves) {
      const directory = posix.dirname(path);
      const [parent, key] = [
        this.#stateOf(directory),
        `${parentUid} ${before?.parent} ${directory}`,
      ];
      if (!before || checked.has(key)) continue;
      checked.add(key);
      if (
        parent?.type !== 'directory' ||
        parent.uid !== parentUid ||
        this.#isImpostor(directory, parent, before.parent, entries)
      )
        throw new ChangedSince(directory);
    }
    return { moves: moves.reverse(), filled };
  }
}
