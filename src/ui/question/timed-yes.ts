import { sha256 } from '../../core/hash.ts';
import { paths } from '../../core/host/paths.ts';
import type { ResolvedRequest } from '../../core/policy/candidates.ts';
import type { Form } from '../../core/policy/form.ts';
import { rulesFor } from '../../core/policy/match-rules.ts';
import type { Option } from '../../core/policy/options.ts';
import { formsOf, piecesOf } from '../../core/policy/pattern.ts';
import { type Candidate, planOf, whyNotAdmitted } from '../../core/policy/plan.ts';
import { isForAnything, type Policy, type Rule } from '../../core/policy/policy.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { showElement } from '../../core/policy-file/patterns.ts';
import type { RuleSource } from '../../core/policy-file/schema.ts';
import { commandLine, escapeForTerminal } from '../../core/text.ts';
import { whyFullRoot } from '../policy/full-root.ts';
import { describeValue } from '../policy/values.ts';

// A yes to a rule for a while: which requests share it, and the words for that.

function isPinned(
  { same = [] }: Rule,
  forms: (Partial<Form> | undefined)[],
  names: string[] = [],
): boolean {
  return same.some(
    (name) => names.includes(name) || forms.some((form) => form?.value?.name === name),
  );
}

const isOptionPinned = (rule: Rule, { names, value, joined }: Option) =>
  isPinned(rule, [value, ...joined], names);

/** What the request has in the places that the rule's `same` names. */
function pinsOf(rule: Rule, { request, caller }: ResolvedRequest) {
  const { elements, rest } = rule.pattern;
  const pieces = rule.same ? piecesOf(rule.pattern, request.args, caller, true) : [];
  const operands = pieces.flatMap(({ options, words }) => (options ? [] : words));
  const end = (index: number) =>
    rest === 'repeat' && index === elements.length - 1 ? undefined : index + 1;
  return {
    elements: elements.map((forms, index) =>
      isPinned(rule, forms) ? operands.slice(index, end(index)) : undefined,
    ),
    options: pieces.flatMap(({ options, words }) =>
      options?.some((one) => isOptionPinned(rule, one)) ? words : [],
    ),
    cwd: (typeof rule.cwd === 'string' || ('value' in rule.cwd && isPinned(rule, [rule.cwd]))) && [
      request.cwd,
    ],
  };
}

const LONGEST_OPTIONS = 64;

function describeCover(
  rule: Rule,
  plan: Plan,
  pins: ReturnType<typeof pinsOf>,
  isShort = false,
): string[] {
  const { pattern, source, users, stdin, cwd } = rule;
  const words = (source as RuleSource).command.map((element, index) => {
    const typed = pins.elements[index - 1];
    return typed ? commandLine(typed) : showElement(element);
  });
  const options = pattern.options?.filter((option) => !isOptionPinned(rule, option)) ?? [];
  const listed = (isRequired: boolean) =>
    options.flatMap((one) => (one.isRequired === isRequired ? one.source : []));
  const directory = typeof cwd === 'object' && 'value' in cwd && !pins.cwd ? cwd.value : undefined;
  const elements = pattern.elements.filter((_forms, index) => !pins.elements[index]);
  const hidesOptions = isShort && listed(false).join(' ').length > LONGEST_OPTIONS;
  const shown = options.filter(({ isRequired }) => isRequired || !hidesOptions);
  const optional = hidesOptions
    ? `${listed(false).length} options, which d lists`
    : listed(false).join(' ');
  const values = [
    ...formsOf({ ...pattern, elements, options: shown }).map(({ value }) => value),
    directory,
  ];
  return [
    [...words, commandLine(pins.options), ...listed(true)].filter(Boolean).join(' '),
    listed(false).length > 0 && `with any of ${optional}`,
    String(users) !== 'root' && `as ${users === 'any' ? 'any account' : users.join(' or ')}`,
    stdin && 'with any input',
    directory
      ? `in {${directory.name}}`
      : plan.cwd !== paths.defaultDirectory() && `in ${commandLine([plan.cwd])}`,
    ...new Set(
      values.map(
        (value) =>
          value && `{${value.name}} is ${(isShort && value.source.means) || describeValue(value)}`,
      ),
    ),
  ].flatMap((line) => (line ? escapeForTerminal(line) : []));
}

/** Every rule that might match too can narrow the yes, or rule it out. */
export function timedYes(
  policy: Policy,
  resolved: ResolvedRequest,
  plan: Plan,
): { ruleKey?: string; covers?: string[]; coversInShort?: string[] } {
  const { request, caller } = resolved;
  const { restraining, tiers } = rulesFor(policy, resolved);
  const admits = (candidate: Candidate) => !whyNotAdmitted(candidate, request, policy, caller);
  const gavePlan = (candidate: Candidate) =>
    candidate.rule.label === plan.rule &&
    admits(candidate) &&
    planOf(candidate, request, policy).timeoutSecs === plan.timeoutSecs;
  const tier = tiers.find((candidates) => candidates.some(admits)) ?? [];
  const rule = tier.find(gavePlan)?.rule;
  const rules = [
    ...new Set([
      ...(rule ? [rule] : []),
      ...restraining,
      ...tier.map((candidate) => candidate.rule),
    ]),
  ];
  if (
    !rule ||
    rules.some((one) => one.effect !== 'ask' || isForAnything(one) || one.once || whyFullRoot(one))
  )
    return {};
  const meanings = rules.map((one) => [one.source, one.pattern, one.cwd, pinsOf(one, resolved)]);
  const pins = pinsOf(rule, resolved);
  const [covers, short] = [describeCover(rule, plan, pins), describeCover(rule, plan, pins, true)];
  return {
    ruleKey: sha256(JSON.stringify(meanings)),
    covers,
    coversInShort: `${short}` === `${covers}` ? undefined : short,
  };
}
