import { lstatSync } from 'node:fs';
import { posix } from 'node:path';
import type { Caller } from '../core/host/caller.ts';
import { entryOf, tracePath } from '../core/host/trace.ts';
import type { Plan } from '../core/policy/verdict.ts';
import { orUndefined } from '../core/problem.ts';
import type { Effect } from './effect.ts';
import { attachedTo } from './named-words.ts';
import { isWithin } from './sensitive.ts';

// An effect is worked out from the machine as it is now. For a step it holds only if no earlier step can change what it rests on.

const MOST_PATHS = 500;
/** Whatever these find at the paths that they name, they change no other and make no link. */
const KEEPS_TO_ITS_PATHS = /\/(mkdir|tee|touch|chmod|chown|chgrp)$/;

interface Foreseen {
  plan: Plan;
  effect: Effect;
  isEdit: boolean;
}

export interface Placed {
  /** The latest step, counted from 1, that it may depend on. */
  dependsOn?: number;
  /** The paths at or under which it may change something. Absent where it may change anything. */
  changes?: string[];
}

const pathsOf = ({ targets: reach }: Effect) => reach?.paths?.map(({ path }) => path) ?? [];
export const changesNothing = ({ kind }: Pick<Effect, 'kind'>) =>
  kind === 'looks' || kind === 'reads';

/** Whether it changes nothing but what lies at its own paths. A link would make other paths lead there. */
function isContained({ plan, effect, isEdit }: Foreseen): boolean {
  const { files, stays, dangers = [], targets: reach } = effect;
  if (!(files || isEdit) || stays || dangers.length > 0 || pathsOf(effect).length > MOST_PATHS)
    return false;
  const entries = [
    ...(files ?? []).map(({ before }) => before),
    ...pathsOf(effect).map((path) => orUndefined(() => lstatSync(path))),
  ];
  const hasLink = entries.some(
    (entry) => entry?.isSymbolicLink() || (entry?.isFile() && entry.nlink > 1),
  );
  const makesLink =
    posix.basename(plan.path) === 'ln' || files?.some(({ after }) => after?.type === 'link');
  return !hasLink && !makesLink && !reach?.settings?.length;
}

/** Each path that its words may stand for, with any ".." left in. */
function namedBy({ plan: { path, args, cwd }, effect }: Foreseen): string[] {
  const from = (directory: string, word: string) =>
    word.startsWith('/') ? word : `${directory}/${word}`;
  const startsHere = posix.basename(path) === 'find' && /^[-(!]/.test(args[0] ?? '-');
  const words = [
    ...args.flatMap((word) => [word, ...attachedTo(word)]),
    ...(startsHere ? ['.'] : []),
  ];
  const targets = effect.files?.flatMap(({ path, after }) =>
    after?.target ? from(posix.dirname(path), after.target) : [],
  );
  return [...words.map((word) => from(cwd, word)), ...(targets ?? [])];
}

/** Nothing where it may rest on anything. */
function groundsOf(step: Foreseen, caller: Caller): string[] | undefined {
  const { plan, effect, isEdit } = step;
  if (
    !(effect.files || isEdit || changesNothing(effect)) ||
    plan.args.length + pathsOf(effect).length > MOST_PATHS
  )
    return undefined;
  const named = namedBy(step);
  // The way to a path may lead anywhere, and so may the links in a directory that is read.
  const leadsElsewhere = (path: string) => {
    const trace = tracePath(path, caller);
    const isTreeRead =
      effect.kind === 'reads' &&
      effect.reads?.includes(trace.real) &&
      entryOf(trace)?.isDirectory();
    return isTreeRead || path.split('/').includes('..') || trace.real !== posix.resolve(path);
  };
  if ([...named, ...(effect.reads ?? [])].some(leadsElsewhere)) return undefined;
  return [...named.map((path) => posix.resolve(path)), ...pathsOf(effect), ...(effect.reads ?? [])];
}

export function placeAfter(earlier: Placed[], step: Foreseen, caller: Caller): Placed {
  const { plan, effect, isEdit } = step;
  const grounds = process.platform === 'linux' ? groundsOf(step, caller) : undefined;
  const meets = (path: string) =>
    !grounds ||
    [plan.path, plan.real, ...grounds].some(
      (ground) => isWithin(ground, path) || isWithin(path, ground),
    );
  const dependsOn =
    earlier.findLastIndex(({ changes }) => changes?.some(meets) ?? true) + 1 || undefined;
  if (changesNothing(effect)) return { dependsOn, changes: [] };
  if (!isContained(step)) return { dependsOn };
  if (!dependsOn) return { changes: pathsOf(effect) };
  // An earlier step may move a tree to one of its paths, but with no link in it.
  const isBounded =
    (isEdit || KEEPS_TO_ITS_PATHS.test(plan.path)) && earlier.every(({ changes }) => changes);
  return { dependsOn, changes: isBounded ? grounds : undefined };
}
