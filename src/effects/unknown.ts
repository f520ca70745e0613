import { posix } from 'node:path';
import { tracePath } from '../core/host/trace.ts';
import type { Invocation } from './command.ts';
import type { Effect } from './effect.ts';
import { isShell } from './program-habits.ts';
import { dangerOfChanging, isSecret } from './sensitive.ts';
import { mayBeShredded } from './shredded-paths.ts';
import { firstNames } from './words.ts';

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

/** Of what we cannot predict, we still see which paths it names. */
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

const runsOthers = (name: string) =>
  isShell(name) || /^(find|xargs|env|nice|ionice|timeout)$/.test(name);

/** Whoever shreds wants no copy left, even where we cannot tell exactly what goes. */
export function withShredding(effect: Effect, command: Invocation): Effect {
  const { name, args, caller } = command;
  const shreds =
    name === 'shred' ||
    args.some((word) => /(^|[\s;&|(/])shred\s/.test(`${word} `) && runsOthers(name));
  if (effect.kind !== 'unknown' || !shreds) return effect;
  const reals = [...new Set(mayBeShredded(command).map((path) => tracePath(path, caller).real))];
  return {
    ...effect,
    destroys: effect.dangers?.length ? undefined : 'whatever it shreds',
    targets: { paths: reals.map((path) => ({ path })), leavesNoCopy: true },
    stays: { undo: 'no', what: 'no copy is kept of what is shredded' },
  };
}
