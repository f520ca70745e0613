import { readdirSync } from 'node:fs';
import { posix } from 'node:path';
import { orUndefined } from '../core/problem.ts';
import { bytesOf, type RawPath } from './pinned.ts';
import { MOST_BYTES } from './prospect.ts';
import type { Change, Entry } from './record.ts';
import { capture, hasChanged, isSame, type State, type States, sameContent } from './state.ts';

/** Someone has changed this path since, so nothing is touched. */
export class ChangedSince extends Error {
  constructor(readonly path: RawPath) {
    super(path);
  }
}

/** An entry to put back, with what is there at present. */
export interface Move extends Entry {
  now?: State;
}

export const STAGE = '.sudo39-undo-';

/** The files as they are, and then as they would be after each change is undone in turn. */
export class FilePlan {
  readonly present: States;
  readonly planned = new Map<RawPath, State | undefined>();
  readonly #children = new Map<RawPath, Set<RawPath>>();

  constructor(changes: Change[]) {
    const paths = changes.flatMap(({ entries }) => entries.flatMap(({ path }) => [path, posix.dirname(path)]));
    this.present = capture(new Set(paths), { bytesLeft: 2 * MOST_BYTES * changes.length, largest: 2 * MOST_BYTES });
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

  /** Throws `ChangedSince`. `filled` are the directories that stay, since they hold what someone else put there. */
  undo({ entries, undone }: Change): { moves: Move[]; filled: RawPath[] } {
    const [moves, filled] = [[] as Move[], [] as RawPath[]];
    // What a directory holds comes before it.
    for (const entry of entries.toReversed()) {
      const { path, before, after } = entry;
      const now = this.#stateOf(path);
      if (undone === 'under way' && !hasChanged(before, now)) continue;
      if (!isSame(now, after) && !(undone === 'under way' && isHalfWay(entry, now))) throw new ChangedSince(path);
      if (now?.type === 'directory' && before?.type !== 'directory' && this.#childrenOf(path).size > 0) {
        if (before) throw new ChangedSince([...this.#childrenOf(path)][0] as RawPath);
        filled.push(path);
        continue;
      }
      moves.push({ ...entry, now });
      this.#plan(path, before);
    }
    for (const { path, before, parentUid } of moves) {
      const parent = this.#stateOf(posix.dirname(path));
      if (before && (parent?.type !== 'directory' || parent.uid !== parentUid))
        throw new ChangedSince(posix.dirname(path));
    }
    return { moves: moves.reverse(), filled };
  }
}

/** As an undo that was killed can leave it: removed but not replaced, with a part of its access, or partly written in place. */
function isHalfWay({ before, after }: Entry, now: State | undefined): boolean {
  if (!now || !before) return !now && before?.type !== after?.type;
  return sameContent(now, before) || (now.inode === before.inode && now.inode === after?.inode);
}
