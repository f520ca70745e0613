import { paths } from '../host/paths.ts';
import type { Form, Value } from '../policy/form.ts';
import type { Option } from '../policy/options.ts';
import type { Pattern } from '../policy/pattern.ts';
import { commandLine, escapeForTerminal, mention, quote } from '../text.ts';
import { UnknownName } from './faults.ts';
import type { ChoiceSource, ElementSource, RuleSource } from './schema.ts';

export type Values = Map<string, Value>;

export const LITERAL_HINT = 'For the text itself, write { literal = "..." }';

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
  if ((value?.directory ?? value?.places) && paths.pathFault(before) === undefined) {
    throw new Error(
      `${mention(word)} puts a path before {${name}}, so the path checked would not be the path opened`,
    );
  }
  if (value) return { before, value, after };
  throw new UnknownName('value', name, [...values.keys()]);
}

function compileOption(entry: string | { required: string }, values: Values): Option {
  const source = typeof entry === 'string' ? entry : entry.required;
  const [spellings = '', value] = source.trim().split(/ +(.*)/s);
  const words = spellings.split('|');
  const joined = words.filter((word) => word.includes('{'));
  if (
    words.some((word) => !/^-./.test(word) || word === '--') ||
    (value !== undefined && /^-| /.test(value.replace(/^-\{/, '{')))
  ) {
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
  const flags = new Set(options.flatMap(({ names, value }) => (value ? [] : names)));
  const torn = options
    .flatMap(({ names, value }) => (value ? names : []))
    .find((name) => flags.has(name));
  if (torn === undefined) return options;
  const joined = `${torn}${torn.startsWith('--') ? '=' : ''}{value}`;
  throw new Error(
    `${escapeForTerminal(torn)} is listed with and without a value. Write an optional value as ${mention(joined)}`,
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
  const last = choices.at(-1);
  const rest =
    last === '...' ? 'any' : typeof last === 'string' && last.endsWith('}...') ? 'repeat' : 'none';
  if (rest === 'any') choices.pop();
  if (rest === 'repeat') choices.splice(-1, 1, String(last).slice(0, -3));
  const least =
    choices.findLastIndex((_choice, index) => !isOptional(source[index] as ElementSource)) + 1;
  if (source.slice(0, least).some(isOptional))
    throw new Error('an optional element can stand only after all the others');
  const elements = choices.map((choice) =>
    [choice].flat().map((word) => compileForm(word, values)),
  );
  return { elements, least, rest, options: options && compileOptions(options, values) };
}

export function showElement(element: ElementSource): string {
  if (isOptional(element)) return `[${showElement(element.optional)}]`;
  if (Array.isArray(element)) return `(${element.map(showElement).join('|')})`;
  if (typeof element !== 'string') return quote(element.literal);
  return /^[\w@%+=:,./{}-]+$/.test(element) ? element : commandLine([element]);
}
