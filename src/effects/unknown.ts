import { posix } from 'node:path';
import { tracePath } from '../core/host/trace.ts';
import type { Invocation } from './command.ts';
import type { Effect } from './effect.ts';
import { isShell } from './program-habits.ts';
import { dangerOfChanging, isSecret } from './sensitive.ts';
import { mayBeShredded } from './shredded-paths.ts';
import { firstNames } from './words.ts';

// The effect of a command that cannot be predicted. Even then the question can warn that it names a
// sensitive path, and undo must keep no copy of what it shreds.

/** The absolute path of each word in the arguments that has a slash and is no URL. */
export function pathsNamedIn({ args, cwd }: Pick<Invocation, 'args' | 'cwd'>): string[] {
  const words = args
    .flatMap((argument) => argument.split(/[\s=;&|<>'"()]+/))
    .filter((word) => word.includes('/'));
  return [
    ...new Set(
      words.filter((word) => !word.includes('://')).map((word) => posix.resolve(cwd, word)),
    ),
  ];
}

/** An unknown effect. Unless `dangers` are given, it warns of any sensitive path that is named. */
export function unknownEffect(
  why: string,
  command: Pick<Invocation, 'args' | 'cwd'>,
  dangers: string[] = [],
): Effect {
  const named = pathsNamedIn(command).filter((path) => dangerOfChanging(path) ?? isSecret(path));
  const byName =
    named.length > 0
      ? [`it names ${firstNames(named, 3)}, where keys, passwords or rights are kept.`]
      : [];
  return {
    kind: 'unknown',
    summary: `unknown: ${why}`,
    dangers: dangers.length > 0 ? dangers : byName,
  };
}

const runsOtherPrograms = (name: string) =>
  isShell(name) || /^(find|xargs|env|nice|ionice|timeout)$/.test(name);

/** Whether an argument is "shred", or is a script with that command in it. */
const mentionsShred = (word: string) => /(^|[\s;&|(/])shred\s/.test(`${word} `);

/**
 * Tells undo to keep no copy of what an unknown command may shred. Whoever shreds wants no copy
 * left, even where it is not clear exactly what goes.
 */
export function withShredding(effect: Effect, command: Invocation): Effect {
  const { name, args, caller } = command;
  const shreds = name === 'shred' || (args.some(mentionsShred) && runsOtherPrograms(name));
  if (effect.kind !== 'unknown' || !shreds) return effect;
  const realPaths = [
    ...new Set(mayBeShredded(command).map((path) => tracePath(path, caller).real)),
  ];
  return {
    ...effect,
    destroys: effect.dangers?.length ? undefined : 'whatever it shreds',
    targets: { paths: realPaths.map((path) => ({ path })), leavesNoCopy: true },
    stays: { undo: 'no', what: 'no copy is kept of what is shredded' },
  };
}
