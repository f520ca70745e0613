import { followEdit, followUndo } from '../core/edit/history.ts';
import { orUndefined } from '../core/problem.ts';
import { textOf } from './pinned.ts';
import { type Change, isEmpty } from './record.ts';
import { readChange } from './store.ts';

// `sudo39_edit` keeps a history of each file, apart from the store of changes. When an undo of changes takes an edit back,
// or brings one back, that history must move too. Otherwise the edit tool's own `undo` starts from the wrong place.

/** One edit that is made, or taken back. */
interface Move {
  file: string;
  isUndo: boolean;
  /** The digests of the content before and after the move, or `absent`. */
  from: string;
  to: string;
}

function backwards(moves: Move[]): Move[] {
  return moves
    .map(({ file, isUndo, from, to }) => ({ file, isUndo: !isUndo, from: to, to: from }))
    .reverse();
}

const cancels = (one: Move, other: Move) =>
  one.file === other.file &&
  one.isUndo !== other.isUndo &&
  one.from === other.to &&
  one.to === other.from;

/** Undos can hold earlier undos, so without this the list could double with each. */
function withoutRoundTrips(moves: Move[]): Move[] {
  const kept: Move[] = [];
  for (const move of moves) {
    const latest = kept.findLastIndex(({ file }) => file === move.file);
    if (latest >= 0 && cancels(kept[latest] as Move, move)) kept.splice(latest, 1);
    else kept.push(move);
  }
  return kept;
}

/** What a change did to the edit histories, in order. `known` remembers that by each change's name in the store. */
function movesOf(store: string, change: Change, known = new Map<string, Move[]>()): Move[] {
  const { edit, entries, undoes = [] } = change;
  if (isEmpty(change)) return [];
  if (edit) {
    const entry = entries.find(({ path }) => textOf(path) === edit.file);
    return entry
      ? [{ ...edit, from: entry.before?.digest ?? 'absent', to: entry.after?.digest ?? 'absent' }]
      : [];
  }
  function movesOfNamed(name: string): Move[] {
    if (!known.has(name)) {
      const stored = readChange(`${store}/${name}`);
      known.set(name, stored ? movesOf(store, stored.change, known) : []);
    }
    return known.get(name) ?? [];
  }
  return withoutRoundTrips(undoes.flatMap((name) => backwards(movesOfNamed(name))));
}

/** For a change whose files have just been put back. It never throws, since the undo is made whatever becomes of this. */
export function followUndoInEditHistory(store: string, change: Change): void {
  const moves = orUndefined(() => backwards(movesOf(store, change))) ?? [];
  for (const { file, isUndo, from, to } of moves)
    orUndefined(() => (isUndo ? followUndo : followEdit)(file, from, to));
}
