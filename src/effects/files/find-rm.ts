import { existsSync } from 'node:fs';
import { childEnvironment } from '../../core/host/environment.ts';
import { Unknown } from '../effect.ts';

// Reads the command after find's -exec, for find.ts. Of all that find can run, only the system's rm
// is predicted, and only if it is given nothing but the files that were found.

const SYSTEMS_RM = /^(\/usr)?\/bin\/rm$/;
/** The options that every rm reads alike. */
const PLAIN_OPTIONS = /^-[frRv]+$/;

/**
 * The program that a word stands for. find looks a bare "rm" up in the PATH, where another rm may
 * come first.
 */
function programOf(word: string): string | undefined {
  if (word !== 'rm') return word;
  const candidates = (childEnvironment().PATH ?? '')
    .split(':')
    .map((directory) => `${directory}/rm`);
  return candidates.find((path) => existsSync(path));
}

/**
 * Reads the words after -exec, as in `rm -f {} +`. Returns how many of them belong to it
 * (`length`), and whether rm gets -r. Throws `Unknown` unless they are a plain rm.
 */
export function readExecutedRm(words: string[]): { length: number; isRecursive: boolean } {
  const placeholder = words.indexOf('{}');
  const isEnded = placeholder > 0 && /^[+;]$/.test(words[placeholder + 1] ?? '');
  const [program = '', ...options] = words.slice(0, placeholder);
  if (options.at(-1) === '--') options.pop();

  const isPlain = isEnded && options.every((option) => PLAIN_OPTIONS.test(option));
  if (!isPlain || !SYSTEMS_RM.test(programOf(program) ?? ''))
    throw new Unknown('find runs another program with -exec');
  return { length: placeholder + 2, isRecursive: options.some((option) => /r/i.test(option)) };
}
