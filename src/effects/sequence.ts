import { lstatSync } from 'node:fs';
import { posix } from 'node:path';
import type { Caller } from '../core/host/caller.ts';
import { entryOf, tracePath } from '../core/host/trace.ts';
import type { Plan } from '../core/policy/verdict.ts';
import { orUndefined } from '../core/problem.ts';
import type { Effect } from './effect.ts';
import { attachedTo } from './named-words.ts';
import { isWithin } from './sensitive.ts';

// For a list of steps that gets one yes: finds which steps depend on earlier ones. An effect is
// worked out from the machine as it is now, so a step's effect holds only if no earlier step can
// change the paths that it was worked out from.

/** A step with more paths is not compared path by path. It counts as touching any path. */
const MOST_PATHS = 500;
/**
 * Whatever these programs find at the paths that they name, they change no other path and make no
 * link.
 */
const KEEPS_TO_ITS_PATHS = /\/(mkdir|tee|touch|chmod|chown|chgrp)$/;

interface PredictedStep {
  plan: Plan;
  effect: Effect;
  isEdit: boolean;
}

/** How one step relates to the others in its list. */
export interface StepRelation {
  /** The latest earlier step, counted from 1, that may change what this one does. */
  dependsOn?: number;
  /** The paths at or under which it may change something. Absent where it may change anything. */
  changes?: string[];
}

const pathsOf = ({ targets }: Effect) => targets?.paths?.map(({ path }) => path) ?? [];
export const changesNothing = ({ kind }: Pick<Effect, 'kind'>) =>
  kind === 'looks' || kind === 'reads';

/**
 * Whether a step changes nothing but what lies at its own paths. That is not so where a link is
 * involved, since other paths then lead there too.
 */
function isContained({ plan, effect, isEdit }: PredictedStep): boolean {
  const { files, stays, dangers = [], targets } = effect;
  const hasKnownFiles = files !== undefined || isEdit;
  // An effect with `stays` does something that no undo puts back, and that may lie outside its
  // paths. So may the results of a danger, such as a change to sudoers.
  if (!hasKnownFiles || stays || dangers.length > 0) return false;
  if (pathsOf(effect).length > MOST_PATHS) return false;
  const entries = [
    ...(files ?? []).map(({ before }) => before),
    ...pathsOf(effect).map((path) => orUndefined(() => lstatSync(path))),
  ];
  const hasLink = entries.some(
    (entry) => entry?.isSymbolicLink() || (entry?.isFile() && entry.nlink > 1),
  );
  const makesLink =
    posix.basename(plan.path) === 'ln' || files?.some(({ after }) => after?.type === 'link');
  return !hasLink && !makesLink && !targets?.settings?.length;
}

/**
 * Each path that a step's words, or the links that it makes, may stand for. Any ".." is left in.
 */
function pathsNamedBy({ plan: { path, args, cwd }, effect }: PredictedStep): string[] {
  const from = (directory: string, word: string) =>
    word.startsWith('/') ? word : `${directory}/${word}`;
  // Given no starting point, find searches its working directory.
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

/**
 * The paths that a step's effect was worked out from, or undefined if it may depend on any path.
 */
function findInputPaths(step: PredictedStep, caller: Caller): string[] | undefined {
  const { plan, effect, isEdit } = step;
  const hasKnownFiles = effect.files !== undefined || isEdit || changesNothing(effect);
  if (!hasKnownFiles || plan.args.length + pathsOf(effect).length > MOST_PATHS) return undefined;

  // A link or ".." in a path may lead anywhere, and so may the links in a directory that is read.
  function mayLeadElsewhere(path: string): boolean {
    const trace = tracePath(path, caller);
    const isTreeRead =
      effect.kind === 'reads' &&
      effect.reads?.includes(trace.real) &&
      entryOf(trace)?.isDirectory();
    return isTreeRead || path.split('/').includes('..') || trace.real !== posix.resolve(path);
  }

  const named = pathsNamedBy(step);
  if ([...named, ...(effect.reads ?? [])].some(mayLeadElsewhere)) return undefined;
  return [...named.map((path) => posix.resolve(path)), ...pathsOf(effect), ...(effect.reads ?? [])];
}

/** Finds which earlier step a step depends on, and what it may itself change for later ones. */
export function relateToEarlierSteps(
  earlier: StepRelation[],
  step: PredictedStep,
  caller: Caller,
): StepRelation {
  const { plan, effect, isEdit } = step;
  const inputs = process.platform === 'linux' ? findInputPaths(step, caller) : undefined;
  function affectsStep(changed: string): boolean {
    if (!inputs) return true;
    return [plan.path, plan.real, ...inputs].some(
      (input) => isWithin(input, changed) || isWithin(changed, input),
    );
  }
  // An earlier step without `changes` may change anything, so every later step depends on it.
  const index = earlier.findLastIndex(({ changes }) => !changes || changes.some(affectsStep));
  const dependsOn = index < 0 ? undefined : index + 1;

  // The rest works out `changes`, for later steps. An empty list means nothing, and no list means
  // anything. The predicted paths can be trusted only if the step depends on no earlier one.
  if (changesNothing(effect)) return { dependsOn, changes: [] };
  if (!isContained(step)) return { dependsOn };
  if (!dependsOn) return { changes: pathsOf(effect) };

  // This step depends on an earlier one, so its predicted paths may be wrong by its turn. An edit
  // or a `KEEPS_TO_ITS_PATHS` program still changes only what is at or under the paths that it
  // names, unless a link has been put there. That is ruled out if every earlier step has `changes`,
  // since such a step neither makes nor moves a link.
  const staysWithinInputs =
    (isEdit || KEEPS_TO_ITS_PATHS.test(plan.path)) && earlier.every(({ changes }) => changes);
  return { dependsOn, changes: staysWithinInputs ? inputs : undefined };
}
