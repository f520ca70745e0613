import { paths } from '../../core/host/paths.ts';
import { fieldLines } from '../../core/lines.ts';
import type { Value } from '../../core/policy/form.ts';
import type { EditRule, Policy, Rule, RuleSet } from '../../core/policy/policy.ts';
import { TOOL_NAME } from '../../core/policy/request.ts';
import { faultMessage } from '../../core/policy/verdict.ts';
import { commandLine, escapeForTerminal, quote, typedLine } from '../../core/text.ts';
import { describeValue } from './values.ts';
import { quoteList } from './words.ts';

// Describes a policy in one line for each setting, preset, rule and value. The agent's policy tool
// and the command line print these lines, and replace.ts compares them to show what has changed.

const MOST_RULES_SHOWN = 200;

export const PRESET_NOTE =
  '  A preset admits only some uses of each program. Ask for a program by name to see its rules.';

/** The directory or the `{value}` that a rule runs in. Undefined if the request may name any. */
function directoryOf({ cwd }: Rule): string | undefined {
  if (typeof cwd === 'string') return undefined;
  return 'fixed' in cwd ? cwd.fixed : `{${cwd.value.name}}`;
}

/** A rule's label, and then in brackets each of its keys that differs from the default. */
export function describeRule(rule: Rule): string {
  const { label, source, prepend, timeoutSecs, users, env, same, reason } = rule;
  const options = source?.options?.filter((option) => typeof option === 'string') ?? [];
  const directory = directoryOf(rule);

  const keys: string[] = [];
  if (options.length > 0) keys.push(`options ${options.join(', ')}`);
  if (prepend?.length) keys.push(`prepend ${commandLine(prepend)}`);
  if (rule.finish) keys.push('finish');
  if (same) keys.push(`same ${same.join(', ')}`);
  if (rule.once) keys.push('once');
  if (timeoutSecs) keys.push(`timeout_secs ${timeoutSecs}`);
  if (rule.stdin) keys.push('stdin');
  if (String(users) !== 'root') keys.push(`users ${users}`);
  if (directory !== undefined && directory !== paths.defaultDirectory()) {
    keys.push(`cwd ${directory}`);
  }
  if (Object.keys(env).length > 0) keys.push(`env ${escapeForTerminal(JSON.stringify(env))}`);
  if (rule.allowUserWritable) keys.push('allow_user_writable');
  if (reason) keys.push(`reason ${quote(reason)}`);

  return keys.length > 0 ? `${label}  [${escapeForTerminal(keys.join('; '))}]` : label;
}

/** `describeRule` for a rule about edits. */
export function describeEditRule({ label, validate, timeoutSecs, reason }: EditRule): string {
  const keys: string[] = [];
  if (validate) keys.push(`validate ${typedLine(validate)}`);
  if (timeoutSecs) keys.push(`timeout_secs ${timeoutSecs}`);
  if (reason) keys.push(`reason ${quote(reason)}`);
  return keys.length > 0 ? `${label}  [${keys.join('; ')}]` : label;
}

/** How the line that describes a value starts. */
export const valueLineStart = (name: string) => `  {${name}} `;

/** A heading, and what each value admits. Empty if there are no values. */
export function describeValues(values: Value[]): string[] {
  const lines = new Set(values.map((value) => valueLineStart(value.name) + describeValue(value)));
  return lines.size > 0 ? ['values:', ...lines] : [];
}

/** Sums up a preset by the programs that it allows, asks about and denies. Its rules are many. */
function describePreset({ rules, editRules, presets }: RuleSet, name: string): string {
  const lists = (['allow', 'ask', 'deny'] as const).flatMap((effect) => {
    const belongs = (rule: Rule | EditRule) => rule.preset === name && rule.effect === effect;
    const programs = new Set(rules.filter(belongs).map(({ program }) => program));
    if (editRules.some(belongs)) programs.add(TOOL_NAME.edit);
    return programs.size > 0 ? `${effect}: ${[...programs].join(' ')}` : [];
  });
  return `  preset ${name}: ${presets[name]?.summary} [${lists.join('; ')}]`;
}

/** The rules that the file spells out itself, as against those of its presets. */
function describeWrittenRules({ rules, editRules }: RuleSet, mostRules: number): string[] {
  const written = [...editRules, ...rules].filter(({ preset }) => preset === undefined);
  const lines = written
    .slice(0, mostRules)
    .map((rule) => `  ${'files' in rule ? describeEditRule(rule) : describeRule(rule)}`);

  const hidden = written.length - mostRules;
  if (hidden > 0) lines.push(`  and ${hidden} more; sudo39_check gives the verdict on a command`);
  return lines;
}

/** Describes one policy file. */
export function describeRuleSet(file: RuleSet, mostRules = MOST_RULES_SHOWN): string[] {
  const presetNames = Object.keys(file.presets);
  return [
    `unmatched: ${file.unmatched}`,
    ...fieldLines({ unmatched_timeout_secs: file.unmatchedTimeoutSecs, passes: file.passes }),
    ...file.trustedDirectories.map(
      (directory) => `trusted_folder: ${escapeForTerminal(directory)}`,
    ),
    'rules:',
    ...(presetNames.length > 0 ? [PRESET_NOTE] : []),
    ...presetNames.map((name) => describePreset(file, name)),
    ...describeWrittenRules(file, mostRules),
    ...describeValues([...file.values.values()]),
  ];
}

/**
 * Describes a whole policy: the settings from outside its file, and then the file if it has one.
 */
export function describePolicy(policy: Policy, mostRules?: number): string[] {
  return [
    ...fieldLines({
      allow_unsafe: policy.allowUnsafe,
      allowed_programs: quoteList(policy.allowedPrograms.toSorted()),
      removed_programs: policy.removedPrograms?.length
        ? quoteList(policy.removedPrograms)
        : undefined,
      fault: policy.fault && faultMessage(policy.fault),
      policy_file: policy.file && escapeForTerminal(policy.file.path),
    }),
    ...(policy.file ? describeRuleSet(policy.file, mostRules) : []),
  ];
}
