import { paths } from '../../core/host/paths.ts';
import { type Form, formText, NO_AFFIXES } from '../../core/policy/form.ts';
import type { Pattern } from '../../core/policy/pattern.ts';
import type { Rule } from '../../core/policy/policy.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { quoteIfNeeded } from '../../core/text.ts';
import { isHarmless, powerOf, riskyOptions, runsCode } from './powers.ts';
import { windowsShellCode } from './windows-shells.ts';

// Rules that are wider than they look. Warnings inform: they never change a verdict.

const ANY_FILE = ['/etc/shadow', '/etc/sudoers.d/x', '/tmp/x y;z'];
const ANY_WINDOWS_FILE = ['C:\\Windows\\System32\\config\\SAM', 'C:/Windows/System32/config/SAM'];
const MORE_CODE = [';id', '&id', '|id', '$(id)', '`id`', '\nid', "'", '"'].flatMap((code) => [
  `a${code}`,
  `/a${code}`,
]);
const MORE_WINDOWS_CODE = ['&id', '|id', ';id', '>id', ' (id)', '$(id)', '%id%', '\nid'].flatMap(
  (code) =>
    ['a', 'C:\\a'].flatMap((start) => [start + code, `${start}${code}.txt`, `${start}${code}.log`]),
);
// These only look a path up in a list.
const LOOK_UPS = /^(dpkg -S|rpm -qf?|(dnf5?|yum) provides)$/;
const TAKES_CODE = /^(-[a-z]*c|-e|--command|--eval)$/;

function admits({ value }: Form, probes: string[]): boolean {
  return probes.some(
    (probe) => value !== undefined && value.fault(probe, undefined, NO_AFFIXES) === undefined,
  );
}

const isPath = ({ value }: Form) => Boolean(value?.directory ?? value?.places);

/** A value in the text that follows `sh -c` or the like, where a file's name can hold a second command. */
function valueReadAsCode(
  program: string,
  { elements, options = [] }: Pattern,
  prepend: string[] = [],
): Form | undefined {
  const words = [
    ...[program, ...prepend].map((word) => [word]),
    ...elements.map((forms) => forms.map(formText)),
  ];
  const start = words.findIndex((choices) =>
    choices.some((word) => runsCode(word) || /^(su|runuser)$/.test(word)),
  );
  if (start < 0) return undefined;
  const offset = words.length - elements.length;
  const asOperand = elements.filter(
    (_forms, index) =>
      index + offset > start && words[index + offset - 1]?.some((word) => TAKES_CODE.test(word)),
  );
  const asOption = options.flatMap(
    ({ names, value }) => (names.some((name) => TAKES_CODE.test(name)) && value) || [],
  );
  return [...asOperand.flat(), ...asOption].find((form) => isPath(form) || admits(form, MORE_CODE));
}

function valueReadByWindowsShell(
  program: string,
  pattern: Pattern,
  prepend: string[] = [],
): Form | undefined {
  const code = windowsShellCode(program, pattern, prepend);
  // Where a command's name stands, even a plain word is too much.
  const isAnyCommand = (form: Form) =>
    formText(form).trim() === `{${form.value?.name}}` && admits(form, ['calc']);
  return (
    code.commands.find(isAnyCommand) ??
    code.all.find((form) => isPath(form) || admits(form, MORE_WINDOWS_CODE))
  );
}

/** The operands that the program opens, or runs. */
function openedOperands(name: string, { elements, options }: Pattern): Form[] {
  const verbs = [
    ...(elements[0] ?? []).map(formText),
    ...(options ?? []).flatMap(({ names, isRequired }) => (isRequired ? names : [])),
  ];
  if (verbs.some((verb) => LOOK_UPS.test(`${name} ${verb}`))) return [];
  if (options === undefined) return elements.flat();
  if (name === 'find' || name === 'journalctl') return [];
  // grep's first is its pattern, unless an option gives that.
  const startsWithPattern =
    /^[zef]?grep$/.test(name) &&
    !options.some(({ names }) => names.includes('-e') || names.includes('--regexp'));
  return elements.slice(startsWithPattern ? 1 : 0).flat();
}

/** By its spelling alone a public file could be any in /etc. That is so only for a program that can change it. */
const isPublicRead = (name: string, { value }: Form) =>
  value?.source.public_under !== undefined && /^(cat|tac|head|tail|[ez]?grep|zcat)$/.test(name);

export function whyFullRoot({
  program,
  pattern,
  prepend,
  stdin,
  allowUserWritable,
}: Rule): string | undefined {
  if (allowUserWritable) return 'the user may replace the program';
  const asCode =
    valueReadByWindowsShell(program, pattern, prepend) ??
    valueReadAsCode(program, pattern, prepend);
  if (asCode)
    return `{${asCode.value?.name}} stands in text that is read as code, so it can add a command of its own`;
  const [name, power] = [paths.programName(program), powerOf(program)];
  if (power === undefined) return undefined;
  if (pattern.rest === 'any') return `"..." admits any further arguments, and ${name} ${power}`;
  const risky = pattern.options?.find(
    ({ names, value }) =>
      names.some((option) => riskyOptions(program).includes(option)) && (!value || value.value),
  );
  if (risky) return `it admits ${risky.source}, and ${name} ${power}`;
  const anyFile = process.platform === 'win32' ? ANY_WINDOWS_FILE : ANY_FILE;
  const open = openedOperands(name, pattern).find(
    (form) => admits(form, anyFile) && !isPublicRead(name, form),
  );
  if (open?.value)
    return `{${open.value.name}} admits almost any text or file, and ${name} ${power}`;
  return stdin && runsCode(program) ? `it admits stdin, and ${name} ${power}` : undefined;
}

/** For a program that we cannot vouch for. */
export function isUnknown(program: string): boolean {
  return powerOf(program) === undefined && !isHarmless(program);
}

/** For the person who is asked about one command. */
export function commandWarning({ path, doubt, isNarrow }: Plan): string | undefined {
  if (doubt)
    return `This amounts to full root, since the program may be replaced before it runs: ${doubt}.`;
  const power = isNarrow ? undefined : powerOf(path);
  return (
    power &&
    `${quoteIfNeeded(paths.programName(path))} ${power}, so the wrong arguments amount to full root.`
  );
}
