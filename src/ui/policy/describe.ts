import { paths } from '../../core/host/paths.ts';
import { fieldLines } from '../../core/lines.ts';
import type { Value } from '../../core/policy/form.ts';
import type { EditRule, Policy, Rule, RuleSet } from '../../core/policy/policy.ts';
import { EDIT } from '../../core/policy/request.ts';
import { faultMessage } from '../../core/policy/verdict.ts';
import { commandLine, escapeForTerminal, quote, typedLine } from '../../core/text.ts';
import { describeValue } from './values.ts';
import { quoteList } from './words.ts';

const MOST_RULES_SHOWN = 200;

export function describeRule(rule: Rule): string {
  const {
    label,
    source,
    prepend,
    finish,
    timeoutSecs,
    stdin,
    users,
    cwd,
    env,
    allowUserWritable,
    reason,
  } = rule;
  const directory =
    typeof cwd === 'string' ? undefined : 'fixed' in cwd ? cwd.fixed : `{${cwd.value.name}}`;
  const options = source?.options?.filter((option) => typeof option === 'string') ?? [];
  const details = [
    options.length > 0 && `options ${options.join(', ')}`,
    prepend?.length && `prepend ${commandLine(prepend)}`,
    finish && 'finish',
    rule.same && `same ${rule.same.join(', ')}`,
    rule.once && 'once',
    timeoutSecs && `timeout_secs ${timeoutSecs}`,
    stdin && 'stdin',
    String(users) !== 'root' && `users ${users}`,
    directory !== undefined && directory !== paths.defaultDirectory() && `cwd ${directory}`,
    Object.keys(env).length > 0 && `env ${escapeForTerminal(JSON.stringify(env))}`,
    allowUserWritable && 'allow_user_writable',
    reason && `reason ${quote(reason)}`,
  ].filter(Boolean);
  return details.length > 0 ? `${label}  [${escapeForTerminal(details.join('; '))}]` : label;
}

export function describeEditRule({ label, validate, timeoutSecs, reason }: EditRule): string {
  const details = [
    validate && `validate ${typedLine(validate)}`,
    timeoutSecs && `timeout_secs ${timeoutSecs}`,
    reason && `reason ${quote(reason)}`,
  ];
  return details.some(Boolean) ? `${label}  [${details.filter(Boolean).join('; ')}]` : label;
}

export function describeValues(values: Value[]): string[] {
  const lines = [...new Set(values.map((value) => `  {${value.name}} ${describeValue(value)}`))];
  return lines.length > 0 ? ['values:', ...lines] : [];
}

/** By the programs that it names. Their rules are shown on request. */
function describePreset({ rules, editRules, presets }: RuleSet, name: string): string {
  const lists = (['allow', 'ask', 'deny'] as const).flatMap((effect) => {
    const programs = rules
      .filter((rule) => rule.preset === name && rule.effect === effect)
      .map(({ program }) => program);
    if (editRules.some((rule) => rule.preset === name && rule.effect === effect))
      programs.push(EDIT);
    return programs.length > 0 ? `${effect}: ${[...new Set(programs)].join(' ')}` : [];
  });
  return `  preset ${name}: ${presets[name]?.summary} [${lists.join('; ')}]`;
}

export function describeRuleSet(file: RuleSet, mostRules = MOST_RULES_SHOWN): string[] {
  const isOwn = ({ preset }: Pick<Rule, 'preset'>) => preset === undefined;
  const own = [...file.editRules.filter(isOwn), ...file.rules.filter(isOwn)];
  const hidden = own.length - mostRules;
  return [
    `unmatched: ${file.unmatched}`,
    ...fieldLines({ unmatched_timeout_secs: file.unmatchedTimeoutSecs, passes: file.passes }),
    ...file.trustedDirectories.map(
      (directory) => `trusted_folder: ${escapeForTerminal(directory)}`,
    ),
    'rules:',
    ...(Object.keys(file.presets).length > 0
      ? [
          '  A preset admits only some uses of each program. Ask for a program by name to see its rules.',
        ]
      : []),
    ...Object.keys(file.presets).map((name) => describePreset(file, name)),
    ...own
      .slice(0, mostRules)
      .map((rule) => `  ${'files' in rule ? describeEditRule(rule) : describeRule(rule)}`),
    ...(hidden > 0 ? [`  and ${hidden} more; sudo39_check gives the verdict on a command`] : []),
    ...describeValues([...file.values.values()]),
  ];
}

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
