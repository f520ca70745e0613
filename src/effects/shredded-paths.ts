import { posix } from 'node:path';
import type { Invocation } from './command.ts';

// Guesses which files a command that cannot be predicted may hand to `shred`. unknown.ts lists them
// in the effect, and undo then deletes its copies of those that change.

/** The word "shred" where it may be a command. */
const RUNS_SHRED = /(^|[\s|(/'"`])shred(\s|$)/;
/** A redirection with its file, as in "2>/dev/null". */
const REDIRECTION = /\d*[<>]+&?\s*[^\s;&|]+/g;
const END_OF_PIPELINE = /&&|\|\||[;&\n]/;
/** A word in quotes, or a bare one. */
const WORD = /'[^']*'|"[^"]*"|[^\s|()'"`]+/g;

const wordsIn = (script: string) =>
  (script.match(WORD) ?? []).map((word) => word.replace(/^['"]|['"]$/g, ''));

/**
 * The words of the pipelines that run shred. Where one of those has a variable, any word of the
 * script may be its value.
 */
function wordsOfScripts(scripts: string[]): string[] {
  const pipelines = scripts.flatMap((script) =>
    script.replace(REDIRECTION, ' ').split(END_OF_PIPELINE),
  );
  const shredding = pipelines.filter((pipeline) => RUNS_SHRED.test(pipeline));
  const hasVariable = shredding.some((pipeline) => pipeline.includes('$'));
  if (!hasVariable) return shredding.flatMap(wordsIn);
  return pipelines.flatMap((pipeline) => wordsIn(pipeline.replaceAll('=', ' ')));
}

/** The absolute path of each word that may be an operand of shred. */
export function mayBeShredded({
  name,
  args,
  cwd,
}: Pick<Invocation, 'name' | 'args' | 'cwd'>): string[] {
  // The script may be a shell's own argument, or that of one which env or find starts.
  const hasScript =
    name !== 'shred' && args.some((word) => /\s/.test(word) && RUNS_SHRED.test(word));
  const words = hasScript ? wordsOfScripts(args) : args;
  const operands = words.filter((word) => word !== '' && word !== 'shred' && !word.startsWith('-'));
  return [...new Set(operands.map((word) => posix.resolve(cwd, word)))];
}
