import { isDeepStrictEqual } from 'node:util';
import type { Caller } from '../host/caller.ts';
import {
  denyAndAskRulesFor,
  fileCandidates,
  type ResolvedRequest,
  unmatchedCandidates,
  variableCandidates,
} from './candidates.ts';
import { noRuleMatches } from './no-match.ts';
import { mismatchOf } from './pattern.ts';
import { type Candidate, isCallsDirectory, planOf, whyNotAdmitted } from './plan.ts';
import type { Policy, Rule } from './policy.ts';
import { conflictBetween, deniedByRule, deny, type Plan, type Verdict } from './verdict.ts';

/** Ties fall to the rule's own text, so that the order of rules never matters. */
function byText(one: Rule, other: Rule): number {
  const textOf = ({ label, source }: Rule) =>
    one.label === other.label ? JSON.stringify(source) : label;
  return textOf(one) < textOf(other) ? -1 : Number(textOf(one) > textOf(other));
}

function strictest(decision: 'allow' | 'ask', first: Plan, others: Plan[]): Verdict {
  const effects = ({ cwd, env, args }: Plan) => [cwd, env, args];
  const rival = others.find((plan) => !isDeepStrictEqual(effects(plan), effects(first)));
  if (rival) return conflictBetween(first, rival);
  const shortest = others.reduce(
    (best, plan) => (plan.timeoutSecs < best.timeoutSecs ? plan : best),
    first,
  );
  return {
    decision,
    plan: { ...shortest, finish: [first, ...others].some(({ finish }) => finish) || undefined },
  };
}

/** Among `otherwise` rules, `...` gives way to a narrower rule of its own file, if that is a preset or it has `same` or `once`. */
function givesWay({ pattern, preset }: Rule, otherwise: Candidate[]): boolean {
  const leads = ({ rule }: Candidate) =>
    rule.pattern.rest !== 'any' && rule.preset === preset && (preset ?? rule.same ?? rule.once);
  return pattern.rest === 'any' && otherwise.some(leads);
}

/** The `deny` and `ask` rules that might be meant for these arguments. */
export function mightMatch(rules: Rule[], args: string[], caller: Caller): Rule[] {
  return rules
    .filter(({ pattern }) => mismatchOf(pattern, args, caller, true) === undefined)
    .sort(byText);
}

/** The `deny` and `ask` rules that might match, all that name the program, and those that match, the strongest tier first. */
export function rulesFor(policy: Policy, resolved: ResolvedRequest) {
  const { request, program, caller } = resolved;
  const denyOrAsk = denyAndAskRulesFor(policy, program.path, program);
  const named = fileCandidates(policy, resolved);
  const matching = named.filter(
    ({ rule }) => mismatchOf(rule.pattern, request.args, caller) === undefined,
  );
  const askNamesProgram = denyOrAsk.some((rule) => rule.effect === 'ask');
  const otherwise = matching.filter(({ rule }) => rule.isOtherwise);
  const tiers: Candidate[][] = [
    matching.filter(({ rule }) => rule.effect === 'ask' && !rule.isOtherwise),
    matching.filter(({ rule }) => rule.effect === 'allow'),
    askNamesProgram ? [] : variableCandidates(policy, resolved),
    otherwise.filter(({ rule }) => !givesWay(rule, otherwise)),
    otherwise.filter(({ rule }) => givesWay(rule, otherwise)),
  ];
  if (tiers.every((tier) => tier.length === 0)) tiers.push(unmatchedCandidates(policy, resolved));
  const inOrder = (candidates: Candidate[]) =>
    candidates.toSorted((one, other) => byText(one.rule, other.rule));
  return {
    restraining: mightMatch(denyOrAsk, request.args, caller),
    named,
    tiers: tiers.map(inOrder),
  };
}

/** The whole decision. It runs nothing of the request. */
export function matchRules(policy: Policy, resolved: ResolvedRequest): Verdict {
  const { request, program, caller } = resolved;
  const { restraining, named, tiers } = rulesFor(policy, resolved);
  const denial = restraining.find((rule) => rule.effect === 'deny');
  if (denial) return deniedByRule(denial, program.path);

  let firstRefusal: Verdict | undefined;
  for (const tier of tiers) {
    const plans: Plan[] = [];
    for (const candidate of tier) {
      const problem = whyNotAdmitted(candidate, request, policy, caller);
      if (problem)
        firstRefusal ??= deny(problem, { path: program.path, rule: candidate.rule.label });
      else plans.push(planOf(candidate, request, policy));
    }
    // A preset that would run elsewhere gives way to a rule for the call's own directory.
    const here = plans.filter(
      ({ isFromPreset, cwd }) => !isFromPreset || isCallsDirectory(cwd, request.cwd),
    );
    const [first, ...others] = here.length > 0 ? here : plans;
    // An ask rule that matches the arguments still asks when only an allow rule admits the rest.
    if (first)
      return strictest(
        restraining.length > 0 || tier[0]?.rule.effect === 'ask' ? 'ask' : 'allow',
        first,
        others,
      );
  }
  return (
    firstRefusal ?? noRuleMatches(policy, resolved, named.map(({ rule }) => rule).sort(byText))
  );
}
