import { lstatSync } from 'node:fs';
import { posix } from 'node:path';
import type { Caller } from '../../core/host/caller.ts';
import { tracePath } from '../../core/host/trace.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { orUndefined } from '../../core/problem.ts';
import type { Effect } from './effect.ts';
import { isWithin } from './sensitive.ts';

// An effect is worked out from the machine as it is now. For a step it holds only if no earlier step can change what it rests on.

const MOST_PATHS = 500;

export interface Foreseen {
  plan: Plan;
  effect: Effect;
  isEdit: boolean;
  /** The latest step, counted from 1, that it may depend on. */
  dependsOn?: number;
}

const pathsOf = ({ reach }: Effect) => reach?.paths?.map(({ path }) => path) ?? [];
export const changesNothing = ({ kind }: Pick<Effect, 'kind'>) => kind === 'looks' || kind === 'reads';

/** Whether it changes nothing but what lies at its own paths. A link would make other paths lead there. */
function isContained({ effect, isEdit, dependsOn }: Foreseen): boolean {
  const { files, stays, dangers = [], reach } = effect;
  if (dependsOn || !(files || isEdit) || stays || dangers.length > 0 || pathsOf(effect).length > MOST_PATHS)
    return false;
  const entries = [
    ...(files ?? []).map(({ before }) => before),
    ...pathsOf(effect).map((path) => orUndefined(() => lstatSync(path))),
  ];
  const hasLink = entries.some((entry) => entry?.isSymbolicLink() || (entry?.isFile() && entry.nlink > 1));
  return !hasLink && !reach?.settings?.length && !files?.some(({ after }) => after?.type === 'link');
}

/** Nothing where it may rest on anything. */
function groundsOf({ plan, effect, isEdit }: Foreseen, caller: Caller): string[] | undefined {
  if (!(effect.files || isEdit || changesNothing(effect)) || plan.args.length + pathsOf(effect).length > MOST_PATHS)
    return undefined;
  const words = plan.args.flatMap((word) => (word.startsWith('-') ? (word.match(/(?<==).+|\/.*/) ?? []) : word));
  const named = words.map((word) => posix.resolve(plan.cwd, word));
  return [
    plan.path,
    ...named,
    ...named.map((path) => tracePath(path, caller).real),
    ...pathsOf(effect),
    ...(effect.reads ?? []),
  ];
}

export function latestCause(step: Foreseen, earlier: Foreseen[], caller: Caller): number | undefined {
  const grounds = process.platform === 'linux' ? groundsOf(step, caller) : undefined;
  const meets = (path: string) => grounds?.some((ground) => isWithin(ground, path) || isWithin(path, ground)) ?? true;
  const at = earlier.findLastIndex(
    (one) => !changesNothing(one.effect) && (!isContained(one) || pathsOf(one.effect).some(meets)),
  );
  return at < 0 ? undefined : at + 1;
}
