import { sha256 } from '../../core/hash.ts';
import { paths } from '../../core/host/paths.ts';
import type { ResolvedRequest } from '../../core/policy/candidates.ts';
import type { Form, Value } from '../../core/policy/form.ts';
import { rulesFor } from '../../core/policy/match-rules.ts';
import type { Option } from '../../core/policy/options.ts';
import { formsOf, piecesOf } from '../../core/policy/pattern.ts';
import { type Candidate, planOf, whyNotAdmitted } from '../../core/policy/plan.ts';
import { isCatchAllRule, type Policy, type Rule } from '../../core/policy/policy.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { showElement } from '../../core/policy-file/patterns.ts';
import type { RuleSource } from '../../core/policy-file/schema.ts';
import { commandLine, escapeForTerminal } from '../../core/text.ts';
import { whyFullRoot } from '../policy/full-root.ts';
import { describeValue } from '../policy/values.ts';

// A timed yes approves, for some minutes, every request that the same `ask` rule matches. This file
// decides for question.ts whether one may be offered, and describes what it would cover.
//
// A rule can narrow the yes with its `same` key. With `command = ["systemctl", "{verb}", "{unit}"]`
// and `same = ["unit"]`, it covers any verb, but only for this request's unit. Such parts of a
// request are called pinned here.

/** The words that a request has in the pinned places. It is hashed, so its shape is fixed. */
interface Pins {
  /** For each operand of the rule, the request's words, or undefined if it is not pinned. */
  elements: (string[] | undefined)[];
  /** The pinned options that the request has, with their values. */
  options: string[];
  /** The request's working directory as a list of one, or false if it is not pinned. */
  cwd: (string | undefined)[] | false;
}

/** In the short wording, a list of options with more characters than this is only counted. */
const LONGEST_OPTION_LIST = 64;

/** Whether the rule's `same` names a value in one of these forms, or one of these options. */
function isPinned(
  { same = [] }: Rule,
  forms: (Partial<Form> | undefined)[],
  optionNames: string[] = [],
): boolean {
  return same.some(
    (name) => optionNames.includes(name) || forms.some((form) => form?.value?.name === name),
  );
}

function isOptionPinned(rule: Rule, { names, value, joined }: Option): boolean {
  return isPinned(rule, [value, ...joined], names);
}

function isCwdPinned(rule: Rule): boolean {
  // A rule that admits any directory has a string here, and its yes holds for one directory only.
  if (typeof rule.cwd === 'string') return true;
  return 'value' in rule.cwd && isPinned(rule, [rule.cwd]);
}

function pinsOf(rule: Rule, { request, caller }: ResolvedRequest): Pins {
  const { elements, rest } = rule.pattern;
  // A piece is an operand, or an option with its value. `true` counts an unsure match as a match.
  const pieces = rule.same ? piecesOf(rule.pattern, request.args, caller, true) : [];
  const operands = pieces.flatMap(({ options, words }) => (options ? [] : words));

  function operandsAt(index: number): string[] {
    const takesAllTheRest = rest === 'repeat' && index === elements.length - 1;
    return operands.slice(index, takesAllTheRest ? undefined : index + 1);
  }

  return {
    elements: elements.map((forms, index) =>
      isPinned(rule, forms) ? operandsAt(index) : undefined,
    ),
    options: pieces.flatMap(({ options, words }) =>
      options?.some((option) => isOptionPinned(rule, option)) ? words : [],
    ),
    cwd: isCwdPinned(rule) ? [request.cwd] : false,
  };
}

/** The rule's command with the request's words in the pinned places, and its required options. */
function coveredCommand(rule: Rule, pins: Pins, required: Option[]): string {
  const words = (rule.source as RuleSource).command.map((element, index) => {
    // The command starts with the program, which `pins.elements` leaves out.
    const pinned = pins.elements[index - 1];
    return pinned ? commandLine(pinned) : showElement(element);
  });
  const requiredWords = required.map(({ source }) => source);
  return [...words, commandLine(pins.options), ...requiredWords].filter(Boolean).join(' ');
}

/** Says what a `{value}` admits. The short wording uses the value's `means`, if it has that key. */
function explainValue(value: Value, isShort: boolean): string {
  const meaning = isShort ? value.source.means : undefined;
  return `{${value.name}} is ${meaning || describeValue(value)}`;
}

/** Lines that describe every request that the yes would cover. */
function describeCover(rule: Rule, plan: Plan, pins: Pins, wording: 'full' | 'short'): string[] {
  const { pattern, users, stdin, cwd } = rule;
  const isShort = wording === 'short';

  // What the agent remains free to choose.
  const freeOperands = pattern.elements.filter((_forms, index) => !pins.elements[index]);
  const freeOptions = pattern.options?.filter((option) => !isOptionPinned(rule, option)) ?? [];
  const isCwdFree = typeof cwd === 'object' && 'value' in cwd && !pins.cwd;
  const freeCwd = isCwdFree ? cwd.value : undefined;

  const required = freeOptions.filter(({ isRequired }) => isRequired);
  const optional = freeOptions.filter(({ isRequired }) => !isRequired);
  const optionList = optional.map(({ source }) => source).join(' ');
  const hidesOptions = isShort && optionList.length > LONGEST_OPTION_LIST;

  const lines = [coveredCommand(rule, pins, required)];
  if (hidesOptions) lines.push(`with any of ${optional.length} options, which d lists`);
  else if (optional.length > 0) lines.push(`with any of ${optionList}`);

  if (users === 'any') lines.push('as any account');
  else if (String(users) !== 'root') lines.push(`as ${users.join(' or ')}`);

  if (stdin) lines.push('with any input');

  if (freeCwd) lines.push(`in {${freeCwd.name}}`);
  else if (plan.cwd !== paths.defaultDirectory()) lines.push(`in ${commandLine([plan.cwd])}`);

  const shownOptions = hidesOptions ? required : freeOptions;
  const shownForms = formsOf({ ...pattern, elements: freeOperands, options: shownOptions });
  const values = [...shownForms.map(({ value }) => value), freeCwd];
  const explanations = values.flatMap((value) => (value ? explainValue(value, isShort) : []));

  return [...lines, ...new Set(explanations)]
    .filter(Boolean)
    .map((line) => escapeForTerminal(line));
}

/** Only a limited `ask` rule gets a timed yes: not a catch-all, nor one that amounts to root. */
function forbidsTimedYes(rule: Rule): boolean {
  return Boolean(rule.effect !== 'ask' || isCatchAllRule(rule) || rule.once || whyFullRoot(rule));
}

/**
 * The fields of a question that offer a timed yes, or none if it may not be offered. Besides the
 * rule that gave the plan, every other rule that might match can narrow the yes or forbid it.
 */
export function timedYes(
  policy: Policy,
  resolved: ResolvedRequest,
  plan: Plan,
): { ruleKey?: string; covers?: string[]; coversInShort?: string[] } {
  const { request, caller } = resolved;
  // `tiers` are the matching rules in groups, by precedence. `restraining` are the `deny` and `ask`
  // rules that might match.
  const { restraining, tiers } = rulesFor(policy, resolved);
  const admits = (candidate: Candidate) => !whyNotAdmitted(candidate, request, policy, caller);
  const gavePlan = (candidate: Candidate) =>
    candidate.rule.label === plan.rule &&
    admits(candidate) &&
    planOf(candidate, request, policy).timeoutSecs === plan.timeoutSecs;

  const decidingTier = tiers.find((candidates) => candidates.some(admits)) ?? [];
  const rule = decidingTier.find(gavePlan)?.rule;
  if (!rule) return {};

  const peers = decidingTier.map((candidate) => candidate.rule);
  const rules = [...new Set([rule, ...restraining, ...peers])];
  if (rules.some(forbidsTimedYes)) return {};

  // Two requests share a key when the same rules match them, with the same words pinned.
  const keyParts = rules.map((one) => [one.source, one.pattern, one.cwd, pinsOf(one, resolved)]);
  const pins = pinsOf(rule, resolved);
  const full = describeCover(rule, plan, pins, 'full');
  const short = describeCover(rule, plan, pins, 'short');
  return {
    ruleKey: sha256(JSON.stringify(keyParts)),
    covers: full,
    coversInShort: `${short}` === `${full}` ? undefined : short,
  };
}
