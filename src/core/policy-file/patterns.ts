import { paths } from '../host/paths.ts';
import type { Form, Value } from '../policy/form.ts';
import type { Option } from '../policy/options.ts';
import type { Pattern } from '../policy/pattern.ts';
import { commandLine, escapeForTerminal, mention, quote } from '../text.ts';
import { UnknownName } from './faults.ts';
import type { ChoiceSource, ElementSource, RuleSource } from './schema.ts';

// Compiles a rule's `command` and `options` into the `Pattern` that arguments are matched against.
// `showElement` goes the other way, for a rule's label.

/** The entries of `[values]`, by name. */
export type Values = Map<string, Value>;

export const LITERAL_HINT = 'For the text itself, write { literal = "..." }';

/** Compiles one word of a rule: plain text, or one `{value}` with text around it. */
export function compileForm(word: string | { literal: string }, values: Values): Form {
  if (typeof word !== 'string') return { before: word.literal, after: '' };
  if (word === '...' || word.endsWith('}...')) {
    throw new Error(
      `${mention(word)} can stand only as the last element, on its own. ${LITERAL_HINT}`,
    );
  }
  if (!/[{}]/.test(word)) return { before: word, after: '' };

  const [, before = '', name, after = ''] = /^([^{}]*)\{([^{}]+)\}([^{}]*)$/.exec(word) ?? [];
  if (name === undefined)
    throw new Error(`${mention(word)} must hold exactly one {value}. ${LITERAL_HINT}`);

  const value = values.get(name);
  const isPathValue = value?.directory ?? value?.places;
  if (isPathValue && paths.pathFault(before) === undefined) {
    throw new Error(
      `${mention(word)} puts a path before {${name}}, so the path checked would not be the path opened`,
    );
  }
  if (value) return { before, value, after };
  throw new UnknownName('value', name, [...values.keys()]);
}

/** Compiles an entry such as `-n|--lines {count}`: spellings between bars, then perhaps a value. */
function compileOption(entry: string | { required: string }, values: Values): Option {
  const source = typeof entry === 'string' ? entry : entry.required;
  // This splits at the first run of spaces only.
  const [spellings = '', value] = source.trim().split(/ +(.*)/s);
  const words = spellings.split('|');
  const joined = words.filter((word) => word.includes('{'));

  const hasBadSpelling = words.some((word) => !/^-./.test(word) || word === '--');
  // A value is one word. It may start with a dash only as in `-{count}`.
  const hasBadValue = value !== undefined && /^-| /.test(value.replace(/^-\{/, '{'));
  if (hasBadSpelling || hasBadValue) {
    throw new Error(
      `the option ${mention(source)} must look like "-q", "-q|--quiet" or "-n|--lines {count}"`,
    );
  }

  return {
    source,
    names: words.filter((word) => !joined.includes(word)),
    value: value === undefined ? undefined : compileForm(value, values),
    joined: joined.map((word) => compileForm(word, values)),
    isRequired: typeof entry !== 'string',
  };
}

function compileOptions(entries: NonNullable<RuleSource['options']>, values: Values): Option[] {
  const options = entries.map((entry) => compileOption(entry, values));
  const namesWithoutValue = new Set(options.flatMap(({ names, value }) => (value ? [] : names)));
  const namesWithValue = options.flatMap(({ names, value }) => (value ? names : []));
  const ambiguous = namesWithValue.find((name) => namesWithoutValue.has(name));
  if (ambiguous === undefined) return options;

  const joined = `${ambiguous}${ambiguous.startsWith('--') ? '=' : ''}{value}`;
  throw new Error(
    `${escapeForTerminal(ambiguous)} is listed with and without a value. Write an optional value as ${mention(joined)}`,
  );
}

function isOptional(element: ElementSource): element is { optional: ChoiceSource } {
  return typeof element === 'object' && 'optional' in element;
}

export function compilePattern(
  { command: [, ...source], options }: RuleSource,
  values: Values,
): Pattern {
  const choices = source.map((element) => (isOptional(element) ? element.optional : element));

  // A last element of `...` admits anything further, and `{value}...` repeats that value.
  const last = choices.at(-1);
  let rest: Pattern['rest'] = 'none';
  if (last === '...') {
    rest = 'any';
    choices.pop();
  } else if (typeof last === 'string' && last.endsWith('}...')) {
    rest = 'repeat';
    choices[choices.length - 1] = last.slice(0, -'...'.length);
  }

  const least =
    choices.findLastIndex((_choice, index) => !isOptional(source[index] as ElementSource)) + 1;
  if (source.slice(0, least).some(isOptional))
    throw new Error('an optional element can stand only after all the others');

  const elements = choices.map((choice) =>
    [choice].flat().map((word) => compileForm(word, values)),
  );
  return { elements, least, rest, options: options && compileOptions(options, values) };
}

/** An element of `command` as a label shows it: `[optional]`, `(one|other)` or the word. */
export function showElement(element: ElementSource): string {
  if (isOptional(element)) return `[${showElement(element.optional)}]`;
  if (Array.isArray(element)) return `(${element.map(showElement).join('|')})`;
  if (typeof element !== 'string') return quote(element.literal);
  return /^[\w@%+=:,./{}-]+$/.test(element) ? element : commandLine([element]);
}
