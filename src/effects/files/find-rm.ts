import { existsSync } from 'node:fs';
import { childEnvironment } from '../../core/host/environment.ts';
import { Unknown } from '../effect.ts';

// Of all that find can run with -exec, sudo39 predicts only the system's rm, given nothing but the files that were found.

const SYSTEMS_RM = /^(\/usr)?\/bin\/rm$/;
/** Every rm reads these alike. */
const PLAIN_OPTIONS = /^-[frRv]+$/;

/** find looks a bare name up in the PATH, where another rm may come first. */
function programOf(word: string): string | undefined {
  if (word !== 'rm') return word;
  const candidates = (childEnvironment().PATH ?? '')
    .split(':')
    .map((directory) => `${directory}/rm`);
  return candidates.find((path) => existsSync(path));
}

/** Reads the words after -exec. `length` is how many of them belong to it. Throws `Unknown` unless they are a plain rm. */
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
