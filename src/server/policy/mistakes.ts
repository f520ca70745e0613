import { existsSync } from 'node:fs';
import { paths } from '../../core/host/paths.ts';
import { isLauncher } from '../../core/policy/candidates.ts';
import type { Rule } from '../../core/policy/policy.ts';
import type { RuleSource } from '../../core/policy-file/schema.ts';
import { splitLine } from '../../core/policy-file/split-line.ts';
import { orUndefined } from '../../core/problem.ts';
import { quote } from '../../core/text.ts';

// Finds rules that load, but can never apply as their author meant, such as one with a shell's
// wildcard. warnings.ts reports each with the rule that was probably meant.

type Words = RuleSource['command'];

interface Mistake {
  cause: string;
  /** The `command` to write instead. */
  meant: Words;
  /** A line that it needs under `[values]`. */
  values?: string;
}

/** A pipe, a separator or a redirection, such as `&&` or `2>&1`. */
const SHELL_OPERATOR = /^(\||\|\||&&|;|&|\d?>>?(&\d)?|<)$/;
/** An absolute path with `*` or `?` in it. The group is the directory before the wildcard. */
const WILDCARD_PATH = /^((?:\/[^/*?\s]+)+)\/[^\s]*[*?]/;
/** What a word processor makes of a leading `-` or `--`. */
const TYPOGRAPHIC_DASH = /^[\u2010-\u2015\u2212]-?/;

function toToml(element: unknown): string {
  if (Array.isArray(element)) return `[${element.map(toToml).join(', ')}]`;
  if (typeof element === 'string') return quote(element);
  const pairs = Object.entries(element as object).map(([key, item]) => `${key} = ${toToml(item)}`);
  return `{ ${pairs.join(',')} }`;
}

function mistakeInProgram(program: string, [, ...rest]: Words): Mistake | undefined {
  const name = paths.programName(program);
  const [next, ...others] = rest;
  const nextIsProgram = typeof next === 'string' && /^[\w/]/.test(next);
  if (isLauncher({ name }) && nextIsProgram) {
    return {
      cause: `calls name the program itself, with no ${name} before it`,
      meant: [next, ...others],
    };
  }

  const [first = '', ...words] = program.split(/\s+/);
  // A path may hold a space. What follows it then is no option, and has more of the path.
  const afterSpace = words.join();
  const looksLikeOnePath = !afterSpace.startsWith('-') && /[/\\]/.test(afterSpace);
  if (words.length === 0 || existsSync(program) || looksLikeOnePath) return undefined;

  return {
    cause: 'the program and its arguments stand in one element',
    meant: [first, ...words, ...rest],
  };
}

/** Checks one plain word. `{ literal = "..." }` says that a text is meant as it is. */
function mistakeInWord(command: Words, word: string, index: number): Mistake | undefined {
  const withInstead = (...words: Words) => command.toSpliced(index, 1, ...words);
  const isLast = index === command.length - 1;
  if (word === '*' || word === '…' || word === '.*') {
    const cause = `${quote(word)} matches only that very text`;
    if (isLast) return { cause, meant: withInstead('...') };
    return { cause, meant: withInstead('{word}'), values: "word = { regex = '.+' }" };
  }

  const [, directory] = WILDCARD_PATH.exec(word) ?? [];
  if (directory)
    return {
      cause: 'no shell expands a wildcard',
      meant: withInstead('{file}'),
      values: `file = { path_under = ${quote(directory)} }`,
    };

  if (TYPOGRAPHIC_DASH.test(word)) {
    // Three letters or more are taken for a long option.
    const hyphens = /^.\w{3}/.test(word) ? '--' : '-';
    return {
      cause: `${quote(word)} starts with a typographic dash`,
      meant: withInstead(word.replace(TYPOGRAPHIC_DASH, hyphens)),
    };
  }

  if (/^[“‘].*[”’]$/.test(word))
    return {
      cause: 'the curly quotes are part of the text',
      meant: withInstead(word.slice(1, -1)),
    };

  if (/^--?[\w-]+ \S/.test(word))
    return {
      cause: 'an option and its value stand in one element',
      meant: withInstead(...(orUndefined(() => splitLine(word)) ?? word.split(' '))),
    };

  // `find -exec` needs a real ";" to end its command.
  const endsFindExec = word === ';' && command.some((other) => /^-(exec|ok)/.test(String(other)));
  if (SHELL_OPERATOR.test(word) && !endsFindExec)
    return { cause: `no shell reads ${quote(word)}`, meant: command.slice(0, index) };

  if (/^(~|\$HOME)\//.test(word))
    return {
      cause: 'no shell expands ~ or a variable',
      meant: withInstead(word.replace(/^[^/]+/, '/home/USER')),
    };
  return undefined;
}

export function mistakeWarning({ program, label, source }: Rule): string | undefined {
  const { command } = source as RuleSource;
  const mistake =
    mistakeInProgram(program, command) ??
    command
      .map((word, index) =>
        index > 0 && typeof word === 'string' ? mistakeInWord(command, word, index) : undefined,
      )
      .find(Boolean);
  if (!mistake) return undefined;
  const values = mistake.values ? `, with ${mistake.values} under [values]` : '';
  return `The rule \`${label}\` will not apply as meant: ${mistake.cause}. Write command = ${toToml(mistake.meant)}${values}.`;
}
