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

function compileDirectory(cwd: string | undefined, values: Values): Rule['cwd'] {
  const { before, value, after } = compileForm(cwd ?? paths.defaultDirectory(), values);
  if (value && before + after === '') return { value };
  if (!value && paths.pathFault(before) === undefined) return { fixed: before };
  throw new Error('cwd must be an absolute path, or one {value} alone');
}

/** The ways to read an example. The second is for policies that escape a Windows path as a POSIX shell would need it. */
function readingsOf(example: string | string[]): [string[], ...string[][]] {
  if (typeof example !== 'string') return [example];
  const escaped = orUndefined(() => split(example));
  return escaped
    ? [orUndefined(() => splitLine(example)) ?? escaped, escaped]
    : [splitLine(example)];
}

function checkSame({ pattern, cwd, same = [] }: Rule): void {
  const forms = [...formsOf(pattern), ...(typeof cwd === 'object' && 'value' in cwd ? [cwd] : [])];
  const known = [
    ...forms.flatMap(({ value }) => value?.name ?? []),
    ...(pattern.options ?? []).flatMap(({ names }) => names),
  ];
  const stray = same.find((name) => !known.includes(name));
  if (stray !== undefined) throw new UnknownName('same', stray, known);
}

/** Throws for a bad pattern, and for an example that does not hold. `rules` are those of one source. */
export function checkRules(rules: Rule[]): void {
  const { pattern, effect, source } = rules[0] as Rule;
  checkSame(rules[0] as Rule);
  // Examples hold on any host, so programs and paths go by their spelling alone.
  const isNamed = ([command = '']: string[]) =>
    rules.some(({ program }) => paths.programName(program) === paths.programName(command));
  const isDeny = effect === 'deny';
  const matches = (words: string[]) =>
    isNamed(words) && !mismatchOf(pattern, words.slice(1), undefined, isDeny);
  for (const readings of source?.match?.map(readingsOf) ?? []) {
    if (readings.some(matches)) continue;
    const [words] = readings;
    if (isNamed(words)) throw new UnmatchedExample(words, pattern, isDeny);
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

/** One rule for each program. Their pattern is compiled when it is first needed, which most of a preset's never are. */
export function compileRules(
  effect: RuleKind,
  source: RuleSource,
  values: Values,
  preset?: string,
): Rule[] {
  const { command, options = [], otherwise: isOtherwise } = source;
  const required = options.flatMap((option) =>
    typeof option === 'string' ? [] : escapeForTerminal(option.required),
  );
  const words = [
    ...command.slice(1).map(showElement),
    ...required,
    ...(options.length > required.length ? ['[OPTIONS]'] : []),
  ];
  const cwd =
    isOtherwise && source.cwd === undefined ? 'given' : compileDirectory(source.cwd, values);
  const loosened = effect === 'allow' ? undefined : windows?.loosePattern;
  let pattern: Pattern | undefined;
  return programsOf(source).map((program) => ({
    effect,
    program,
    get pattern() {
      pattern ??= loosened
        ? loosened(compilePattern(source, values), matcher)
        : compilePattern(source, values);
      return pattern;
    },
    label: [isOtherwise ? 'otherwise ask' : effect, showElement(program), ...words].join(' '),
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
