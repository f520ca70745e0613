import { opendirSync } from 'node:fs';
import { split } from 'shlex';
import { findAccount } from '../core/host/accounts.ts';
import { paths } from '../core/host/paths.ts';
import type { Trace } from '../core/host/trace.ts';
import { LIMITS } from '../core/limits.ts';
import type { Plan } from '../core/policy/verdict.ts';
import { orUndefined } from '../core/problem.ts';
import { isShell, operandsThatAreNames, projectFilesOf, readsScript } from './program-habits.ts';

// Finds the files that a command may name, in its arguments and in any script among them. The
// question warns of those that the agent could change, and the yes is tied to their state. This
// errs towards too many, since a word that is no file costs only one look-up.

/** How a command uses a word. */
type WordUse =
  /** It has a slash, so it is meant as a path. */
  | 'path'
  /** A whole argument without a slash, which may be a file's name. */
  | 'word'
  /** A plain word inside an argument, such as one word of a script. */
  | 'inner'
  /** An argument that the program takes for something else, such as an account or a unit. */
  | 'name'
  /** A file that the program runs without being told to, such as a Makefile. */
  | 'code'
  /** A directory that is only listed to expand a wildcard. */
  | 'listed';

export interface NamedWord {
  /** The word as an absolute path, with its links and any ".." left in. */
  path: string;
  use: WordUse;
  /** It is a directory in which a wildcard is expanded, so the names in it matter. */
  isListed?: boolean;
}

export interface NamedWords {
  words: NamedWord[];
  /** The command names more than can be checked, so `words` is incomplete. */
  isCut: boolean;
  /** The command has a shell, which works out some names only as it runs. */
  isOpenEnded: boolean;
}

const MOST_WORDS = 3 * LIMITS.argumentCount;
const MOST_DIRECTORIES = 8;
const MOST_DIRECTORY_CHANGES = 64;
/** How many home directories may be looked up, and directories listed, for one command. */
const MOST_LOOK_UPS = 16;
const CHANGES_DIRECTORY = /^(cd|pushd|-C|--directory|--chdir|--prefix)$/;
/** Matches from the first wildcard of a word to its last. */
const WILDCARDS = /[*?[{](.*[*?\]}])?/s;

const isPathLike = (word: string) => /[/\\]/.test(word);
const inDirectory = (directory: string, word: string) =>
  paths.syntax.isAbsolute(word)
    ? word
    : `${directory.replace(/[/\\]$/, '')}${paths.syntax.sep}${word}`;

/**
 * Splits text into words as a shell would. A comment or a here-document may hold a quotation mark
 * that nothing closes. So if the split fails, it is tried without comments, and then without any
 * quoting.
 */
function shellWordsOf(text: string): string[] {
  return (
    orUndefined(() => split(text)) ??
    orUndefined(() => split(text.replace(/(^|\s)#.*/g, ' '))) ??
    text.replace(/['"\\]/g, '').split(/\s+/)
  );
}

/** The ways to say "the working directory" in a shell. */
const WORKING_DIRECTORY = /\$PWD\b|\$\{PWD\}|\$\(pwd\)|`pwd`/g;
/**
 * What may stand between two names in any language. A colon before a backslash is a Windows
 * drive's.
 */
const SEPARATORS = /[\s=,;'"`<>|&()@[\]]+|:(?!\\)/;

/**
 * Every piece of the text that may be a name, whether a shell reads it or another language does.
 * Quoted text may be a script in turn, so it is split again, up to `depth` times.
 */
function partsOf(text: string, depth = 3): string[] {
  const script = text.replace(WORKING_DIRECTORY, '.');
  const pieces = script.split(SEPARATORS);
  if (pieces.length === 1 || depth === 0) return pieces;

  const shellWords = shellWordsOf(script.replace(/[;<>|&()]/g, ' '));
  // Between quotation marks, the shell's operators belong to a name.
  const wordsWithOperators = shellWordsOf(script.replace(/(?<=['"])[;<>|&]/g, ' ')).filter((word) =>
    /[;<>|&()]/.test(word),
  );
  const nested = shellWords.flatMap((word) =>
    word === text ? [] : [word, ...partsOf(word, depth - 1)],
  );
  return [...pieces, ...nested, ...wordsWithOperators];
}

/**
 * The values that may be attached to an option: what follows the "=" of `--file=x`, and what
 * follows each of the first letters of `-xfx`.
 */
export function attachedTo(word: string): string[] {
  const [, letters = ''] = /^-([a-z\d]{1,8})./i.exec(word) ?? [];
  const afterLetters = [...letters].map((_letter, at) => word.slice(at + 2));
  return word.includes('=') ? [word.slice(word.indexOf('=') + 1), ...afterLetters] : afterLetters;
}

/** An option of cd's own, or an empty word. */
const OPTION_OF_CD = /^(-[-LPe]+|)$/;

/** The word that follows each `cd`, `-C` and the like. */
function directoriesNamedIn(words: string[]): string[] {
  const directories: string[] = [];
  let expectsDirectory = false;
  for (const word of words) {
    if (expectsDirectory && OPTION_OF_CD.test(word)) continue;
    if (expectsDirectory) directories.push(word);
    else if (/^-C./.test(word)) directories.push(word.slice(2));
    expectsDirectory = CHANGES_DIRECTORY.test(word);
  }
  return directories;
}

/** The names in a directory, sorted. It stops at one more than `MOST_WORDS`. */
function listDirectory(directory: string): string[] {
  const opened = opendirSync(directory);
  const names: string[] = [];
  for (let entry = opened.readSync(); entry; entry = opened.readSync()) {
    names.push(entry.name);
    if (names.length > MOST_WORDS) break;
  }
  opened.closeSync();
  return names.sort();
}

/**
 * The paths that a pattern may match. Only the text before a name's first wildcard and after its
 * last is compared, so this finds all that a shell would, and some more.
 */
function expandWildcards(pattern: string, mayList: (directory: string) => boolean): string[] {
  const names = pattern.split('/');
  const at = names.findIndex((name) => WILDCARDS.test(name));
  const directory = `${names.slice(0, at).join('/')}/`;
  if (at < 0 || !mayList(directory)) return [pattern];
  const [start = '', , end = ''] = (names[at] as string).split(WILDCARDS);
  const found = orUndefined(() => listDirectory(directory)) ?? [];
  // As in a shell, a pattern that starts with a wildcard does not match a name that starts with a
  // dot.
  return found
    .filter(
      (name) =>
        name.startsWith(start) && name.endsWith(end) && (start !== '' || !name.startsWith('.')),
    )
    .flatMap((name) => expandWildcards(names.with(at, name).join('/'), mayList));
}

/** A leading `~`, `~name` or `$HOME`. */
const HOME = /^(?:~([\w.-]*)|\$HOME|\$\{HOME\})(?=\/|$)/;
/** The first variable in an absolute path. */
const VARIABLE_IN_PATH = /(?<=^\/[^$]{0,200})\$(\w+|\{\w+\})/g;

/** Expands a home directory. A variable in an absolute path may be any name, so it becomes `*`. */
function expandAsShell(word: string, user: string, mayLookUp: () => boolean): string {
  return word
    .replace(HOME, (typed, name) =>
      mayLookUp() ? (findAccount(name || user)?.home ?? typed) : typed,
    )
    .replace(VARIABLE_IN_PATH, '*');
}

/** What the steps of `namedWords` share. */
interface Search {
  trace(path: string): Trace;
  /** Counts one look-up, and returns whether that is still within `MOST_LOOK_UPS`. */
  mayLookUp(): boolean;
  /** The word as the command's shell would expand it, if it has one. */
  expand(word: string): string;
  isPattern(word: string): boolean;
}

/** Each directory that a relative path may start from: `cwd`, and any that the command enters. */
function findDirectories(cwd: string, parts: string[], search: Search) {
  const directories = new Set([cwd]);
  const changes = directoriesNamedIn(parts);
  for (const [at, change] of changes.entries()) {
    if (at >= MOST_DIRECTORY_CHANGES || directories.size > MOST_DIRECTORIES)
      return { directories, isCut: true };

    const named = search.expand(change);
    const candidates = [...directories].map((from) => inDirectory(from, named));
    const isPattern = search.isPattern(named);
    for (const directory of candidates)
      if (isPattern || search.trace(directory).end.is === 'there') directories.add(directory);
  }
  return { directories, isCut: false };
}

/** A word that can be a path: not empty, not too long, and without a NUL. */
const POSSIBLE_PATH = /^[^\0]{1,4096}$/s;

/** How the command uses each of its words. The first use that is found for a word counts. */
function classifyWords({ path, doubt, args }: Plan, parts: string[]): Map<string, WordUse> {
  const namePositions = operandsThatAreNames(path, args);
  // With `doubt`, the agent may be able to replace the program, so that is a named file too.
  const uses = new Map<string, WordUse>(doubt ? [[path, 'path']] : []);
  function add(word: string, use: WordUse): void {
    if (!uses.has(word) && POSSIBLE_PATH.test(word))
      uses.set(word, isPathLike(word) ? 'path' : use);
  }

  for (const word of [path, ...parts].flatMap(projectFilesOf)) add(word, 'code');
  for (const word of args.filter((_word, at) => !namePositions.has(at))) add(word, 'word');
  for (const word of args) add(word, 'name');
  for (const word of [...args, ...parts].flatMap((part) => [part, ...attachedTo(part)]))
    add(word, 'inner');
  return uses;
}

/** Turns each word into the absolute paths that it may mean, from any of the directories. */
function resolveWords(
  uses: Map<string, WordUse>,
  directories: Set<string>,
  search: Search,
): NamedWord[] {
  const words = new Map<string, NamedWord>();
  function mayList(directory: string): boolean {
    if (!search.mayLookUp()) return false;
    search.trace(directory);
    words.set(directory, {
      path: directory,
      use: 'listed',
      ...words.get(directory),
      isListed: true,
    });
    return true;
  }

  for (const [word, use] of uses) {
    if (words.size > MOST_WORDS) break;
    const absolute = [
      ...new Set([...directories].map((directory) => inDirectory(directory, search.expand(word)))),
    ];
    const matches = search.isPattern(search.expand(word))
      ? absolute.flatMap((pattern) => expandWildcards(pattern, mayList))
      : absolute;
    for (const path of matches) {
      const known = words.get(path);
      if (!known || known.use === 'listed') words.set(path, { ...known, path, use });
    }
  }
  return [...words.values()];
}

/**
 * The paths that a command may name. `trace` is called for each directory before it is entered or
 * listed, so that the caller can tie the yes to the state that gave these words.
 */
export function namedWords(plan: Plan, trace: (path: string) => Trace, stdin?: Buffer): NamedWords {
  const { path, args, cwd, user, env, askedVariables = [] } = plan;
  const script = stdin && [path, ...args].some(readsScript) ? stdin : Buffer.alloc(0);
  const texts = [
    ...args,
    ...askedVariables.flatMap((name) => env[name] ?? []),
    script.toString('utf8', 0, LIMITS.argumentBytes),
  ];
  const parts = texts.flatMap((text) => partsOf(text));
  const hasShell = [path, ...parts].some(isShell);

  let lookUps = 0;
  const mayLookUp = () => ++lookUps <= MOST_LOOK_UPS;
  const search: Search = {
    trace,
    mayLookUp,
    expand: (word) => (hasShell ? expandAsShell(word, user, mayLookUp) : word),
    isPattern: (word) => hasShell && WILDCARDS.test(word),
  };

  const { directories, isCut: hasMoreDirectories } = findDirectories(cwd, parts, search);
  const words = resolveWords(classifyWords(plan, parts), directories, search);
  return {
    words: words.slice(0, MOST_WORDS),
    isCut:
      words.length > MOST_WORDS ||
      hasMoreDirectories ||
      lookUps > MOST_LOOK_UPS ||
      script.length > LIMITS.argumentBytes,
    isOpenEnded: hasShell && texts.some((text) => /[$`*?[{~]/.test(text)),
  };
}
