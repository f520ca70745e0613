import { lstatSync } from 'node:fs';
import { posix } from 'node:path';
import type { Request } from '../core/policy/request.ts';
import { type Deny, deny } from '../core/policy/verdict.ts';
import { succeeds } from '../core/problem.ts';
import { mention, typedLine } from '../core/text.ts';

// No shell expands the arguments of a tool call, so `rm /tmp/*.log` would look for one file of that
// very name. This file spots such a mistake, and tells the agent what to call instead.

/** Programs whose operands are all files, or words that hold no wildcard. */
const TAKES_FILES =
  /^(rm|rmdir|unlink|shred|truncate|cp|mv|install|ln|touch|chmod|chown|chgrp|cat|head|tail|ls|du|wc)$/;
/** Options of those programs whose next argument is a pattern that the program itself expands. */
const TAKES_PATTERN = /^(-I|--(exclude|ignore|hide))$/;
/** A word that is no option and has a * or a ?. */
const WILDCARD_OPERAND = /^(?!-).*[*?]/s;
const RECURSIVE_OPTION = /^(-[a-zA-Z]*[rR][a-zA-Z]*|--recursive)$/;
const LONGEST_WORD_IN_HINT = 200;

/**
 * How to do without the wildcard. It never suggests more than the command itself would have done.
 */
function hintFor(program: string, args: string[], word: string): string {
  // A short word whose wildcard is only in its last part can be spelt out. Others get placeholders.
  const isSimple = !/[*?]/.test(posix.dirname(word)) && word.length < LONGEST_WORD_IN_HINT;
  const directory = isSimple ? posix.dirname(word) : 'DIRECTORY';
  const name = isSimple ? posix.basename(word) : 'PATTERN';
  const find = ['find', directory, '-mindepth', '1', '-maxdepth', '1', '-name', name];
  const naming = `Name each file. ${typedLine(find)} lists them.`;

  if (program === 'cat') {
    const include = name === '*' ? [] : [`--include=${name}`];
    const grep = ['grep', '-r', ...include, '^', directory];
    return `${naming} ${typedLine(grep)} prints them, and those in its subdirectories.`;
  }
  if (program !== 'rm') return naming;

  const emptiesDirectory = name === '*' && args.some((option) => RECURSIVE_OPTION.test(option));
  if (!emptiesDirectory)
    return `${naming} With -type f -delete added, it deletes those that are files.`;
  const deleteAll = ['find', directory, '-mindepth', '1', '-delete'];
  return `${naming} To empty the directory, hidden files included, use ${typedLine(deleteAll)}.`;
}

/** A denial, if the request has an operand that only a shell would turn into files. */
export function unexpandedWildcard({ command, args, cwd = '/' }: Request): Deny | undefined {
  // Windows programs expand wildcards themselves.
  if (process.platform === 'win32') return undefined;
  const program = posix.basename(command);
  if (!TAKES_FILES.test(program)) return undefined;

  const namesFile = (word: string) => succeeds(() => lstatSync(posix.resolve(cwd, word)));
  const isUnexpanded = (word: string, at: number) =>
    WILDCARD_OPERAND.test(word) && !TAKES_PATTERN.test(args[at - 1] ?? '') && !namesFile(word);
  const word = args.find(isUnexpanded);
  if (word === undefined) return undefined;

  return deny(
    {
      code: 'invalid_argument',
      message: `No wildcard is expanded, since there is no shell: ${mention(word)} would be taken as one file's name.`,
      hint: `${hintFor(program, args, word)} Nothing was done.`,
    },
    { status: 'invalid' },
  );
}
