import { lstatSync } from 'node:fs';
import { posix } from 'node:path';
import type { Request } from '../core/policy/request.ts';
import { type Deny, deny } from '../core/policy/verdict.ts';
import { succeeds } from '../core/problem.ts';
import { mention, typedLine } from '../core/text.ts';

/** Programs whose operands are all files, or words that hold no wildcard. */
const TAKES_FILES =
  /^(rm|rmdir|unlink|shred|truncate|cp|mv|install|ln|touch|chmod|chown|chgrp|cat|head|tail|ls|du|wc)$/;
const TAKES_PATTERN = /^(-I|--(exclude|ignore|hide))$/;

/** How to do without the wildcard. It never suggests more than the command itself would have done. */
function hintFor(program: string, args: string[], word: string): string {
  const isSimple = !/[*?]/.test(posix.dirname(word)) && word.length < 200;
  const directory = isSimple ? posix.dirname(word) : 'DIRECTORY';
  const name = isSimple ? posix.basename(word) : 'PATTERN';
  const find = ['find', directory, '-mindepth', '1', '-maxdepth', '1', '-name', name];
  const naming = `Name each file. ${typedLine(find)} lists them.`;
  if (program === 'cat') {
    const grep = ['grep', '-r', ...(name === '*' ? [] : [`--include=${name}`]), '^', directory];
    return `${naming} ${typedLine(grep)} prints them, and those in its subdirectories.`;
  }
  if (program !== 'rm') return naming;
  const isRecursive = args.some((option) => /^(-[a-zA-Z]*[rR][a-zA-Z]*|--recursive)$/.test(option));
  return isRecursive && name === '*'
    ? `${naming} To empty the directory, hidden files included, use ${typedLine(['find', directory, '-mindepth', '1', '-delete'])}.`
    : `${naming} With -type f -delete added, it deletes those that are files.`;
}

/** The refusal of an operand that only a shell would turn into files. Windows programs expand their own. */
export function unexpandedWildcard({ command, args, cwd = '/' }: Request): Deny | undefined {
  if (process.platform === 'win32' || !TAKES_FILES.test(posix.basename(command))) return undefined;
  const isPattern = (word: string, at: number) =>
    /^(?!-).*[*?]/s.test(word) &&
    !TAKES_PATTERN.test(args[at - 1] ?? '') &&
    !succeeds(() => lstatSync(posix.resolve(cwd, word)));
  const word = args.find(isPattern);
  if (word === undefined) return undefined;
  return deny(
    {
      code: 'invalid_argument',
      message: `No wildcard is expanded, since there is no shell: ${mention(word)} would be taken as one file's name.`,
      hint: `${hintFor(posix.basename(command), args, word)} Nothing was done.`,
    },
    { status: 'invalid' },
  );
}
