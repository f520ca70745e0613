import { split } from 'shlex';
import { paths } from '../host/paths.ts';
import { formsOf, mismatchOf, type Pattern } from '../policy/pattern.ts';
import type { Rule, RuleKind } from '../policy/policy.ts';
import { commandFault } from '../policy/request.ts';
import { orUndefined } from '../problem.ts';
import { commandLine, escapeForTerminal, mention } from '../text.ts';
import { windows } from '../windows/here.ts';
import { UnknownName, UnmatchedExample } from './faults.ts';
import { compileForm, compilePattern, showElement, type Values } from './patterns.ts';
import type { RuleSource } from './schema.ts';
import { splitLine } from './split-line.ts';
import { matcher } from './values.ts';

// Compiles a policy entry that has `command` into rules, and checks them against the entry's own
// `match` and `not_match` examples. compile.ts calls both steps.

function compileDirectory(cwd: string | undefined, values: Values): Rule['cwd'] {
  const { before, value, after } = compileForm(cwd ?? paths.defaultDirectory(), values);
  if (value && before + after === '') return { value };
  if (!value && paths.pathFault(before) === undefined) return { fixed: before };
  throw new Error('cwd must be an absolute path, or one {value} alone');
}

/**
 * The ways to split an example into words. The second is for policies that escape a Windows path
 * as a POSIX shell would need it.
 */
function readingsOf(example: string | string[]): [string[], ...string[][]] {
  if (typeof example !== 'string') return [example];
  const posixWords = orUndefined(() => split(example));
  if (!posixWords) return [splitLine(example)];
  return [orUndefined(() => splitLine(example)) ?? posixWords, posixWords];
}

/** Throws unless each name in `same` is one of the rule's values or options. */
function checkSame({ pattern, cwd, same = [] }: Rule): void {
  const cwdValue = typeof cwd === 'object' && 'value' in cwd ? [cwd] : [];
  const valueNames = [...formsOf(pattern), ...cwdValue].flatMap(({ value }) => value?.name ?? []);
  const optionNames = (pattern.options ?? []).flatMap(({ names }) => names);
  const known = [...valueNames, ...optionNames];
  const unknown = same.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new UnknownName('same', unknown, known);
}

/**
 * Throws for a bad pattern, and for an example that does not hold. `rules` come from one entry of
 * the file, so they differ only in their program.
 */
export function checkRules(rules: Rule[]): void {
  const { pattern, effect, source } = rules[0] as Rule;
  checkSame(rules[0] as Rule);

  // Examples hold on any host, so programs and paths go by their spelling alone.
  const namesProgram = ([command = '']: string[]) =>
    rules.some(({ program }) => paths.programName(program) === paths.programName(command));
  const isDeny = effect === 'deny';
  const matches = (words: string[]) =>
    namesProgram(words) && !mismatchOf(pattern, words.slice(1), undefined, isDeny);

  for (const readings of source?.match?.map(readingsOf) ?? []) {
    if (readings.some(matches)) continue;
    const [words] = readings;
    if (namesProgram(words)) throw new UnmatchedExample(words, pattern, isDeny);
    throw new Error(
      `the match example \`${commandLine(words)}\` does not match: it names another program`,
    );
  }
  for (const [words] of source?.not_match?.map(readingsOf) ?? []) {
    if (matches(words)) throw new Error(`the not_match example \`${commandLine(words)}\` matches`);
  }
}

function programsOf({ command: [first] }: RuleSource): string[] {
  return [first].flat().map((program) => {
    if (typeof program !== 'string')
      throw new Error('command must start with a program, or a list of programs');
    const fault = /[*{]/.test(program)
      ? 'is a pattern, and a program is named exactly'
      : commandFault(program);
    if (fault)
      throw new Error(
        `the program ${mention(program)} ${fault}. Give each argument its own element`,
      );
    return program;
  });
}

/**
 * One rule for each program that the entry names. Their shared pattern is compiled when it is first
 * needed, since most of a preset's rules never are.
 */
export function compileRules(
  effect: RuleKind,
  source: RuleSource,
  values: Values,
  preset?: string,
): Rule[] {
  const { command, options = [], otherwise: isOtherwise } = source;
  const requiredOptions = options.flatMap((option) =>
    typeof option === 'string' ? [] : escapeForTerminal(option.required),
  );
  const labelWords = [
    ...command.slice(1).map(showElement),
    ...requiredOptions,
    ...(options.length > requiredOptions.length ? ['[OPTIONS]'] : []),
  ];
  const cwd =
    isOtherwise && source.cwd === undefined ? 'given' : compileDirectory(source.cwd, values);
  // On Windows, `deny` and `ask` rules ignore case.
  const loosen = effect === 'allow' ? undefined : windows?.loosePattern;
  let pattern: Pattern | undefined;
  return programsOf(source).map((program) => ({
    effect,
    program,
    get pattern() {
      pattern ??= loosen
        ? loosen(compilePattern(source, values), matcher)
        : compilePattern(source, values);
      return pattern;
    },
    label: [isOtherwise ? 'otherwise ask' : effect, showElement(program), ...labelWords].join(' '),
    source,
    preset,
    isOtherwise,
    same: source.same,
    once: source.once,
    reason: source.reason,
    prepend: source.prepend,
    finish: source.finish,
    timeoutSecs: source.timeout_secs,
    env: Object.fromEntries(Object.entries(source.env ?? {}).sort()),
    stdin: source.stdin ?? false,
    users: source.users ?? ['root'],
    cwd,
    allowUserWritable: source.allow_user_writable ?? false,
  }));
}
