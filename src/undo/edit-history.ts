import { followEdit, followUndo } from '../core/edit/history.ts';
import { orUndefined } from '../core/problem.ts';
import { textOf } from './pinned.ts';
import { type Change, isEmpty } from './record.ts';
import { readChange } from './store.ts';

// `sudo39_edit` keeps a history of each file, apart from the store of changes. When undo.ts takes
// an edit back, or brings one back, it moves that history too, through this file. Otherwise the
// edit tool's own `undo` would start from the wrong version.

/** One edit that is made, or taken back. */
interface EditMove {
  file: string;
  isUndo: boolean;
  /** The digests of the content before and after the move, or `absent`. */
  from: string;
  to: string;
}

/** The moves that take these back: each turned round, and the last first. */
function backwards(moves: EditMove[]): EditMove[] {
  return moves
    .map(({ file, isUndo, from, to }) => ({ file, isUndo: !isUndo, from: to, to: from }))
    .reverse();
}

const cancels = (one: EditMove, other: EditMove) =>
  one.file === other.file &&
  one.isUndo !== other.isUndo &&
  one.from === other.to &&
  one.to === other.from;

/** Drops the moves that cancel out. Undos can undo undos, so the list could double with each. */
function withoutRoundTrips(moves: EditMove[]): EditMove[] {
  const kept: EditMove[] = [];
  for (const move of moves) {
    const latest = kept.findLastIndex(({ file }) => file === move.file);
    if (latest >= 0 && cancels(kept[latest] as EditMove, move)) kept.splice(latest, 1);
    else kept.push(move);
  }
  return kept;
}

/** What a change did to the edit histories, in order. `known` caches that by the change's name. */
function movesOf(store: string, change: Change, known = new Map<string, EditMove[]>()): EditMove[] {
  const { edit, entries, undoes = [] } = change;
  if (isEmpty(change)) return [];
  if (edit) {
    const entry = entries.find(({ path }) => textOf(path) === edit.file);
    if (!entry) return [];
    const from = entry.before?.digest ?? 'absent';
    const to = entry.after?.digest ?? 'absent';
    return [{ ...edit, from, to }];
  }

  function movesOfNamed(name: string): EditMove[] {
    if (!known.has(name)) {
      const stored = readChange(`${store}/${name}`);
      known.set(name, stored ? movesOf(store, stored.change, known) : []);
    }
    return known.get(name) ?? [];
  }

  // An undo made the moves of all that it undid, backwards. Any other command made none.
  return withoutRoundTrips(undoes.flatMap((name) => backwards(movesOfNamed(name))));
}

/**
 * Updates the edit histories once a change's files have been put back. It never throws, since the
 * undo has been made whatever becomes of this.
 */
export function followUndoInEditHistory(store: string, change: Change): void {
  const moves = orUndefined(() => backwards(movesOf(store, change))) ?? [];
  for (const { file, isUndo, from, to } of moves) {
    const follow = isUndo ? followUndo : followEdit;
    orUndefined(() => follow(file, from, to));
  }
}
