import { paths } from '../../core/host/paths.ts';
import { type Form, formText, NO_AFFIXES } from '../../core/policy/form.ts';
import type { Option } from '../../core/policy/options.ts';
import type { Pattern } from '../../core/policy/pattern.ts';
import type { Rule } from '../../core/policy/policy.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { quoteIfNeeded } from '../../core/text.ts';
import { isHarmless, powerOf, riskyOptions, runsCode } from './powers.ts';
import { windowsShellCode } from './windows-shells.ts';

// Finds rules that look narrow but amount to full root, such as `sh -c {text}` or `tee {anything}`.
// The server warns of them, and such a rule gets no timed yes. A verdict never depends on this.
//
// A `Form` is one way to fill an argument: fixed text, or a `{value}` with fixed text around it.
// To learn how wide a value is, we try it on probes: texts that a narrow value would refuse.

const ANY_FILE_PROBES = ['/etc/shadow', '/etc/sudoers.d/x', '/tmp/x y;z'];
const ANY_WINDOWS_FILE_PROBES = [
  'C:\\Windows\\System32\\config\\SAM',
  'C:/Windows/System32/config/SAM',
];
/** A word and a path, each followed by something that starts a second command or ends a quote. */
const INJECTION_PROBES = [';id', '&id', '|id', '$(id)', '`id`', '\nid', "'", '"'].flatMap(
  (code) => [`a${code}`, `/a${code}`],
);
/** The same for cmd and PowerShell, also with the endings that a value for a file may demand. */
const WINDOWS_INJECTIONS = ['&id', '|id', ';id', '>id', ' (id)', '$(id)', '%id%', '\nid'];
const WINDOWS_INJECTION_PROBES = WINDOWS_INJECTIONS.flatMap((code) =>
  ['a', 'C:\\a'].flatMap((start) => [start + code, `${start}${code}.txt`, `${start}${code}.log`]),
);

/** Commands that only look a path up in the package database, and never open it. */
const PACKAGE_LOOK_UP = /^(dpkg -S|rpm -qf?|(dnf5?|yum) provides)$/;
/** Options whose value is code, as in `sh -c`, `bash -lc` and `perl -e`. */
const CODE_OPTION = /^(-[a-z]*c|-e|--command|--eval)$/;
/** Programs that only read the files that they are given. */
const READER = /^(cat|tac|head|tail|[ez]?grep|zcat)$/;

function admitsAny({ value }: Form, probes: string[]): boolean {
  if (!value) return false;
  return probes.some((probe) => value.fault(probe, undefined, NO_AFFIXES) === undefined);
}

/** Whether the value is a path in some directory. A file's name can hold any code. */
const isPath = ({ value }: Form) => Boolean(value?.directory ?? value?.places);

const isInterpreter = (word: string) => runsCode(word) || word === 'su' || word === 'runuser';
const isCodeOption = (word: string) => CODE_OPTION.test(word);

/** Finds a value in the code after `sh -c` or the like that is wide enough to add a command. */
function findValueReadAsCode(
  program: string,
  { elements, options = [] }: Pattern,
  prepend: string[] = [],
): Form | undefined {
  // For each position in the whole command, the words that may stand there.
  const fixedWords = [program, ...prepend].map((word) => [word]);
  const words = [...fixedWords, ...elements.map((forms) => forms.map(formText))];
  const interpreterAt = words.findIndex((choices) => choices.some(isInterpreter));
  if (interpreterAt < 0) return undefined;

  const codeOperands = elements.filter((_forms, index) => {
    const position = fixedWords.length + index;
    return position > interpreterAt && words[position - 1]?.some(isCodeOption);
  });
  const codeOptionValues = options
    .filter(({ names }) => names.some(isCodeOption))
    .flatMap(({ value }) => value ?? []);
  return [...codeOperands.flat(), ...codeOptionValues].find(
    (form) => isPath(form) || admitsAny(form, INJECTION_PROBES),
  );
}

/** `findValueReadAsCode` for cmd and PowerShell. */
function findValueReadByWindowsShell(
  program: string,
  pattern: Pattern,
  prepend: string[] = [],
): Form | undefined {
  const code = windowsShellCode(program, pattern, prepend);
  // Where a command's name stands, a value that admits a plain word can name any program.
  const isAnyCommand = (form: Form) =>
    formText(form).trim() === `{${form.value?.name}}` && admitsAny(form, ['calc']);
  return (
    code.commands.find(isAnyCommand) ??
    code.all.find((form) => isPath(form) || admitsAny(form, WINDOWS_INJECTION_PROBES))
  );
}

/** The operands that the program of this name opens as files, or runs. */
function openedOperands(name: string, { elements, options }: Pattern): Form[] {
  const verbs = [
    ...(elements[0] ?? []).map(formText),
    ...(options ?? []).flatMap(({ names, isRequired }) => (isRequired ? names : [])),
  ];
  if (verbs.some((verb) => PACKAGE_LOOK_UP.test(`${name} ${verb}`))) return [];

  // A rule with no list of options does not tell its operands from its options, so all count.
  if (options === undefined) return elements.flat();
  // These two show the content of no operand.
  if (name === 'find' || name === 'journalctl') return [];

  // grep's first operand is its pattern, unless an option gives that.
  const hasPatternOption = options.some(
    ({ names }) => names.includes('-e') || names.includes('--regexp'),
  );
  const startsWithPattern = /^[zef]?grep$/.test(name) && !hasPatternOption;
  return elements.slice(startsWithPattern ? 1 : 0).flat();
}

/**
 * Whether a program only reads a `public_under` value. Probes go by spelling, so such a value seems
 * to admit /etc/shadow, though it admits only files that every account can read anyway.
 */
function isPublicRead(name: string, { value }: Form): boolean {
  return value?.source.public_under !== undefined && READER.test(name);
}

/** Whether the option gives the program its power, and the rule does not fix the option's value. */
function isRiskyOption(program: string, { names, value: form }: Option): boolean {
  const hasFixedValue = form !== undefined && form.value === undefined;
  return !hasFixedValue && names.some((name) => riskyOptions(program).includes(name));
}

/** Why a rule amounts to full root, as a clause. Undefined if we see no such way. */
export function whyFullRoot(rule: Rule): string | undefined {
  const { program, pattern, prepend } = rule;
  if (rule.allowUserWritable) return 'the user may replace the program';

  const asCode =
    findValueReadByWindowsShell(program, pattern, prepend) ??
    findValueReadAsCode(program, pattern, prepend);
  if (asCode) {
    return `{${asCode.value?.name}} stands in text that is read as code, so it can add a command of its own`;
  }

  // All the other ways need a powerful program. Its `power` is a phrase such as "writes any file".
  const name = paths.programName(program);
  const power = powerOf(program);
  if (power === undefined) return undefined;
  if (pattern.rest === 'any') return `"..." admits any further arguments, and ${name} ${power}`;

  const risky = pattern.options?.find((option) => isRiskyOption(program, option));
  if (risky) return `it admits ${risky.source}, and ${name} ${power}`;

  const probes = process.platform === 'win32' ? ANY_WINDOWS_FILE_PROBES : ANY_FILE_PROBES;
  const wide = openedOperands(name, pattern).find(
    (form) => admitsAny(form, probes) && !isPublicRead(name, form),
  );
  if (wide?.value) {
    return `{${wide.value.name}} admits almost any text or file, and ${name} ${power}`;
  }

  if (rule.stdin && runsCode(program)) return `it admits stdin, and ${name} ${power}`;
  return undefined;
}

/** Whether powers.ts lists the program neither as powerful nor as harmless. */
export function isUnknownProgram(program: string): boolean {
  return powerOf(program) === undefined && !isHarmless(program);
}

/** A warning about one command whose program can be replaced, or is powerful under a wide rule. */
export function commandWarning(plan: Plan): string | undefined {
  const { path, doubt: whyReplaceable, isNarrow } = plan;
  if (whyReplaceable) {
    return `This amounts to full root, since the program may be replaced before it runs: ${whyReplaceable}.`;
  }
  const power = isNarrow ? undefined : powerOf(path);
  if (!power) return undefined;
  return `${quoteIfNeeded(paths.programName(path))} ${power}, so the wrong arguments amount to full root.`;
}
