import { accountDatabaseEntry } from '../core/host/accounts.ts';
import { octal } from '../effects/files/modes.ts';
import { firstNames, nameOf } from '../effects/words.ts';
import type { FilePlan } from './file-plan.ts';
import { textOf } from './pinned.ts';
import type { State } from './state.ts';

// Says in words which owners, modes and link targets an undo puts back, since no diff shows those.
// undo-effect.ts adds the lines to the question.

const MOST_LINES = 5;
const MOST_NAMED = 2;

type Aspect = 'owner' | 'mode' | 'target';

/** Paths in which one aspect goes from the same value `now` to the same `next` value. */
interface Group {
  aspect: Aspect;
  now: State;
  next: State;
  paths: string[];
}

/** Each aspect, with the value by which two states are compared in it. */
const KEYS: [Aspect, (state: State) => unknown][] = [
  ['target', ({ target }) => target],
  ['owner', ({ uid, gid }) => `${uid}:${gid}`],
  ['mode', ({ mode }) => mode],
];

function wordsFor(aspect: Aspect, { uid, gid, mode, target = '' }: State): string {
  if (aspect === 'mode') return octal(mode);
  if (aspect === 'target') return nameOf(textOf(target));
  const user = accountDatabaseEntry('passwd', uid)?.[0] ?? uid;
  const group = accountDatabaseEntry('group', gid)?.[0] ?? gid;
  return nameOf(`${user}:${group}`);
}

/** One line for all the paths that change alike. */
export function restoredAccessLines({ planned, present }: FilePlan): string[] {
  const groups = new Map<string, Group>();
  for (const path of [...planned.keys()].sort()) {
    const now = present.get(path);
    const next = planned.get(path);
    if (!now || !next || now.type !== next.type) continue;
    for (const [aspect, keyOf] of KEYS) {
      if (keyOf(now) === keyOf(next)) continue;
      const key = JSON.stringify([aspect, keyOf(now), keyOf(next)]);
      const group = groups.get(key) ?? { aspect, now, next, paths: [] };
      group.paths.push(textOf(path));
      groups.set(key, group);
    }
  }

  const lines = [...groups.values()].slice(0, MOST_LINES).map(({ aspect, now, next, paths }) => {
    const names = firstNames(paths, MOST_NAMED);
    return `The ${aspect} of ${names} goes from ${wordsFor(aspect, now)} back to ${wordsFor(aspect, next)}.`;
  });
  return groups.size > MOST_LINES
    ? [...lines, 'More owners, modes or links go back as well.']
    : lines;
}
