import { posix } from 'node:path';
import type { Command } from './command.ts';
import type { Effect } from './effect.ts';
import { dangerOfChanging, isSecret } from './sensitive.ts';
import { firstNames } from './words.ts';

export function pathsNamedIn({ args, cwd }: Pick<Command, 'args' | 'cwd'>): string[] {
  const words = args.flatMap((argument) => argument.split(/[\s=;&|<>'"()]+/)).filter((word) => word.includes('/'));
  return [...new Set(words.filter((word) => !word.includes('://')).map((word) => posix.resolve(cwd, word)))];
}

/** Of what we cannot predict, we still see which paths it names. */
export function unknownEffect(why: string, command: Pick<Command, 'args' | 'cwd'>, dangers: string[] = []): Effect {
  const named = pathsNamedIn(command).filter((path) => dangerOfChanging(path) ?? isSecret(path));
  const byName =
    named.length > 0 ? [`it names ${firstNames(named, 3)}, where keys, passwords or rights are kept.`] : [];
  return { kind: 'unknown', summary: `unknown: ${why}`, dangers: dangers.length > 0 ? dangers : byName };
}
