import { existsSync } from 'node:fs';
import { paths } from '../../core/host/paths.ts';
import { isLauncher } from '../../core/policy/candidates.ts';
import type { Rule } from '../../core/policy/policy.ts';
import type { RuleSource } from '../../core/policy-file/schema.ts';
import { splitLine } from '../../core/policy-file/split-line.ts';
import { orUndefined } from '../../core/problem.ts';
import { quote } from '../../core/text.ts';

// Rules that load, but can never apply as their author meant. Each warning gives the rule that was meant.

type Words = RuleSource['command'];
type Mistake = { cause: string; meant: Words; values?: string };

const SHELL_OPERATOR = /^(\||\|\||&&|;|&|\d?>>?(&\d)?|<)$/;

function toml(element: unknown): string {
  if (Array.isArray(element)) return `[${element.map(toml).join(', ')}]`;
  if (typeof element === 'string') return quote(element);
  return `{ ${Object.entries(element as object).map(([key, value]) => `${key} = ${toml(value)}`)} }`;
}

function inProgram(program: string, [, ...rest]: Words): Mistake | undefined {
  const [next, ...others] = rest;
  if (
    isLauncher({ name: paths.programName(program) }) &&
    typeof next === 'string' &&
    /^[\w/]/.test(next)
  ) {
    return {
      cause: `calls name the program itself, with no ${paths.programName(program)} before it`,
      meant: [next, ...others],
    };
  }
  // A path may hold a space, but then no part before it is a file.
  const [first = '', ...words] = program.split(/\s+/);
  if (
    words.length === 0 ||
    existsSync(program) ||
    (!/^-/.test(`${words}`) && /[/\\]/.test(words.join()))
  )
    return undefined;
  return {
    cause: 'the program and its arguments stand in one element',
    meant: [first, ...words, ...rest],
  };
}

/** `{ literal = "..." }` says that the text is meant as it is, so only plain words are looked at. */
function inWord(command: Words, word: string, index: number): Mistake | undefined {
  const replaced = (...words: Words) => command.toSpliced(index, 1, ...words);
  const isLast = index === command.length - 1;
  if (word === '*' || word === '…' || word === '.*') {
    const cause = `${quote(word)} matches only that very text`;
    if (isLast) return { cause, meant: replaced('...') };
    return { cause, meant: replaced('{word}'), values: "word = { regex = '.+' }" };
  }
  const [, directory] = /^((?:\/[^/*?\s]+)+)\/[^\s]*[*?]/.exec(word) ?? [];
  if (directory)
    return {
      cause: 'no shell expands a wildcard',
      meant: replaced('{file}'),
      values: `file = { path_under = ${quote(directory)} }`,
    };
  if (/^[\u2010-\u2015\u2212]/.test(word)) {
    const hyphens = /^.\w{3}/.test(word) ? '--' : '-';
    return {
      cause: `${quote(word)} starts with a typographic dash`,
      meant: replaced(word.replace(/^[\u2010-\u2015\u2212]-?/, hyphens)),
    };
  }
  if (/^[“‘].*[”’]$/.test(word))
    return { cause: 'the curly quotes are part of the text', meant: replaced(word.slice(1, -1)) };
  if (/^--?[\w-]+ \S/.test(word))
    return {
      cause: 'an option and its value stand in one element',
      meant: replaced(...(orUndefined(() => splitLine(word)) ?? word.split(' '))),
    };
  const isFindsEnd = word === ';' && command.some((other) => /^-(exec|ok)/.test(String(other)));
  if (SHELL_OPERATOR.test(word) && !isFindsEnd)
    return { cause: `no shell reads ${quote(word)}`, meant: command.slice(0, index) };
  if (/^(~|\$HOME)\//.test(word))
    return {
      cause: 'no shell expands ~ or a variable',
      meant: replaced(word.replace(/^[^/]+/, '/home/USER')),
    };
  return undefined;
}

export function mistakeWarning({ program, label, source }: Rule): string | undefined {
  const { command } = source as RuleSource;
  const mistake =
    inProgram(program, command) ??
    command
      .map((word, index) =>
        index > 0 && typeof word === 'string' ? inWord(command, word, index) : undefined,
      )
      .find(Boolean);
  if (!mistake) return undefined;
  const values = mistake.values ? `, with ${mistake.values} under [values]` : '';
  return `The rule \`${label}\` will not apply as meant: ${mistake.cause}. Write command = ${toml(mistake.meant)}${values}.`;
}
