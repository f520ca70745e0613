import { opendirSync } from 'node:fs';
import { split } from 'shlex';
import { findAccount } from '../core/host/accounts.ts';
import { paths } from '../core/host/paths.ts';
import type { Trace } from '../core/host/trace.ts';
import { LIMITS } from '../core/limits.ts';
import type { Plan } from '../core/policy/verdict.ts';
import { orUndefined } from '../core/problem.ts';
import { isShell, operandsThatAreNames, projectFilesOf, readsScript } from './program-habits.ts';

// Which files a command may name. It errs towards too many, since a word that is no file costs only a look.

export interface NamedWord {
  /** In full, with its links and any ".." left in. */
  path: string;
  /** `name`: the program takes it for something else. `inner`: a plain word inside an argument. `listed`: only a wildcard's directory. */
  use: 'path' | 'word' | 'inner' | 'name' | 'code' | 'listed';
  /** A wildcard goes by the names in it. */
  isListed?: boolean;
}

export interface NamedWords {
  words: NamedWord[];
  /** There were more than can be looked at. */
  isCut: boolean;
  /** A shell works out some names only as it runs. */
  isOpenEnded: boolean;
}

const MOST_WORDS = 3 * LIMITS.argumentCount;
const MOST_DIRECTORIES = 8;
const MOST_DIRECTORY_CHANGES = 64;
const MOST_LOOK_UPS = 16;
const CHANGES_DIRECTORY = /^(cd|pushd|-C|--directory|--chdir|--prefix)$/;
const WILDCARDS = /[*?[{](.*[*?\]}])?/s;

const isPathLike = (word: string) => /[/\\]/.test(word);
const inDirectory = (directory: string, word: string) =>
  paths.syntax.isAbsolute(word)
    ? word
    : `${directory.replace(/[/\\]$/, '')}${paths.syntax.sep}${word}`;

/** A comment or a here-document may hold a quotation mark that nothing closes. */
function shellWordsOf(text: string): string[] {
  return (
    orUndefined(() => split(text)) ??
    orUndefined(() => split(text.replace(/(^|\s)#.*/g, ' '))) ??
    text.replace(/['"\\]/g, '').split(/\s+/)
  );
}

/** As a shell would split the text, and as any other language might. Quoted text may be a script in turn. */
function partsOf(text: string, depth = 3): string[] {
  const spaced = text.replace(/\$PWD\b|\$\{PWD\}|\$\(pwd\)|`pwd`/g, '.');
  const crude = spaced.split(/[\s=,;'"`<>|&()@[\]]+|:(?!\\)/);
  if (crude.length === 1 || depth === 0) return crude;
  const apart = shellWordsOf(spaced.replace(/[;<>|&()]/g, ' '));
  // In quotation marks, those characters belong to a name.
  const whole = shellWordsOf(spaced.replace(/(?<=['"])[;<>|&]/g, ' ')).filter((word) =>
    /[;<>|&()]/.test(word),
  );
  const typed = apart.flatMap((word) => (word === text ? [] : [word, ...partsOf(word, depth - 1)]));
  return [...crude, ...typed, ...whole];
}

/** A value may be attached to its option, as in `--file=x` and `-xfx`. */
export function attachedTo(word: string): string[] {
  const [, letters = ''] = /^-([a-z\d]{1,8})./i.exec(word) ?? [];
  const afterLetters = [...letters].map((_letter, at) => word.slice(at + 2));
  return word.includes('=') ? [word.slice(word.indexOf('=') + 1), ...afterLetters] : afterLetters;
}

/** What follows each `cd`, `-C` and the like, past any options of cd's own. */
function directoriesNamedIn(words: string[]): string[] {
  let isNext = false;
  return words.flatMap((word) => {
    if (isNext && /^(-[-LPe]+|)$/.test(word)) return [];
    const named = isNext ? [word] : /^-C./.test(word) ? [word.slice(2)] : [];
    isNext = CHANGES_DIRECTORY.test(word);
    return named;
  });
}

function firstNamesIn(directory: string): string[] {
  const [opened, names] = [opendirSync(directory), [] as string[]];
  for (let entry = opened.readSync(); entry && names.push(entry.name) <= MOST_WORDS; )
    entry = opened.readSync();
  opened.closeSync();
  return names.sort();
}

/** Goes by the text before the first wildcard and after the last, so it finds all that a shell would, and some more. */
function matchesOf(pattern: string, mayList: (directory: string) => boolean): string[] {
  const names = pattern.split('/');
  const at = names.findIndex((name) => WILDCARDS.test(name));
  const directory = `${names.slice(0, at).join('/')}/`;
  if (at < 0 || !mayList(directory)) return [pattern];
  const [start = '', , end = ''] = (names[at] as string).split(WILDCARDS);
  const found = orUndefined(() => firstNamesIn(directory)) ?? [];
  return found
    .filter(
      (name) =>
        name.startsWith(start) && name.endsWith(end) && (start !== '' || !name.startsWith('.')),
    )
    .flatMap((name) => matchesOf(names.with(at, name).join('/'), mayList));
}

/** A variable in a full path may stand for any name. */
function asShellReads(word: string, user: string, mayLookUp: () => boolean): string {
  return word
    .replace(/^(?:~([\w.-]*)|\$HOME|\$\{HOME\})(?=\/|$)/, (tilde, name) =>
      mayLookUp() ? (findAccount(name || user)?.home ?? tilde) : tilde,
    )
    .replace(/(?<=^\/[^$]{0,200})\$(\w+|\{\w+\})/g, '*');
}

/** Each directory is traced before it is entered or listed, so a yes is bound to the state that gave these words. */
export function namedWords(plan: Plan, trace: (path: string) => Trace, stdin?: Buffer): NamedWords {
  const { path, doubt, args, cwd, user, env, askedVariables = [] } = plan;
  const script = stdin && [path, ...args].some(readsScript) ? stdin : Buffer.alloc(0);
  const texts = [
    ...args,
    ...askedVariables.flatMap((name) => env[name] ?? []),
    script.toString('utf8', 0, LIMITS.argumentBytes),
  ];
  const inOrder = texts.flatMap((text) => partsOf(text));
  const hasShell = [path, ...inOrder].some(isShell);
  let lookUps = 0;
  const mayLookUp = () => ++lookUps <= MOST_LOOK_UPS;
  const read = (word: string) => (hasShell ? asShellReads(word, user, mayLookUp) : word);

  const directories = new Set([cwd]);
  const changes = directoriesNamedIn(inOrder);
  let followed = 0;
  for (
    ;
    followed < Math.min(changes.length, MOST_DIRECTORY_CHANGES) &&
    directories.size <= MOST_DIRECTORIES;
    followed++
  ) {
    const named = read(changes[followed] as string);
    const reached = [...directories].map((from) => inDirectory(from, named));
    const isPattern = hasShell && WILDCARDS.test(named);
    for (const directory of reached)
      if (isPattern || trace(directory).end.is === 'there') directories.add(directory);
  }

  const names = operandsThatAreNames(path, args);
  const uses = new Map<string, NamedWord['use']>(doubt ? [[path, 'path']] : []);
  function add(word: string, use: NamedWord['use']): void {
    if (!uses.has(word) && /^[^\0]{1,4096}$/s.test(word))
      uses.set(word, isPathLike(word) ? 'path' : use);
  }
  for (const word of [path, ...inOrder].flatMap(projectFilesOf)) add(word, 'code');
  for (const word of args.filter((_word, at) => !names.has(at))) add(word, 'word');
  for (const word of args) add(word, 'name');
  for (const word of [...args, ...inOrder].flatMap((part) => [part, ...attachedTo(part)]))
    add(word, 'inner');

  const words = new Map<string, NamedWord>();
  function mayList(directory: string): boolean {
    if (!mayLookUp()) return false;
    trace(directory);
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
    const spelt = [
      ...new Set([...directories].map((directory) => inDirectory(directory, read(word)))),
    ];
    const isPattern = hasShell && WILDCARDS.test(read(word));
    for (const full of isPattern ? spelt.flatMap((pattern) => matchesOf(pattern, mayList)) : spelt)
      if ((words.get(full)?.use ?? 'listed') === 'listed')
        words.set(full, { ...words.get(full), path: full, use });
  }
  return {
    words: [...words.values()].slice(0, MOST_WORDS),
    isCut:
      words.size > MOST_WORDS ||
      followed < changes.length ||
      lookUps > MOST_LOOK_UPS ||
      script.length > LIMITS.argumentBytes,
    isOpenEnded: hasShell && texts.some((text) => /[$`*?[{~]/.test(text)),
  };
}
