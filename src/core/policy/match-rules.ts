import { isDeepStrictEqual } from 'node:util';
import type { Caller } from '../host/caller.ts';
import {
  denyAndAskRulesFor,
  fileCandidates,
  type ResolvedRequest,
  settingCandidates,
  unmatchedCandidates,
} from './candidates.ts';
import { noRuleMatches } from './no-match.ts';
import { mismatchOf } from './pattern.ts';
import { type Candidate, isRequestedDirectory, planOf, whyNotAdmitted } from './plan.ts';
import type { Policy, Rule } from './policy.ts';
import type { Request } from './request.ts';
import { conflictBetween, deniedByRule, deny, type Plan, type Verdict } from './verdict.ts';

// Chooses the rule that decides a command, for `decide`. A deny rule wins over everything. After
// that the rules are tried in tiers, and their order in the policy file never matters.

/** The verdict on a command whose program has been found. */
export function matchRules(policy: Policy, resolved: ResolvedRequest): Verdict {
  const { request, program, caller } = resolved;
  const { restraining, named, tiers } = rulesFor(policy, resolved);

  const denial = restraining.find((rule) => rule.effect === 'deny');
  if (denial) return deniedByRule(denial, program.path);

  // The first tier with a rule that also admits the user, cwd, stdin and time limit decides.
  let firstRefusal: Verdict | undefined;
  for (const tier of tiers) {
    const plans: Plan[] = [];
    for (const candidate of tier) {
      const problem = whyNotAdmitted(candidate, request, policy, caller);
      if (problem) {
        firstRefusal ??= deny(problem, { path: program.path, rule: candidate.rule.label });
      } else {
        plans.push(planOf(candidate, request, policy));
      }
    }

    const [first, ...others] = preferRequestedDirectory(plans, request);
    if (!first) continue;

    // An ask rule that matches the arguments still asks when only an allow rule admits the rest.
    const mustAsk = restraining.length > 0 || tier[0]?.rule.effect === 'ask';
    return combinePlans(mustAsk ? 'ask' : 'allow', first, others);
  }

  if (firstRefusal) return firstRefusal;
  return noRuleMatches(policy, resolved, named.map(({ rule }) => rule).sort(byText));
}

/** The rules that bear on one command. */
interface RelevantRules {
  /** The `deny` and `ask` rules that might match. */
  restraining: Rule[];
  /** Every `allow` and `ask` rule of the file that names the program, matching or not. */
  named: Candidate[];
  /** The rules that match the arguments, in groups. The group that takes precedence is first. */
  tiers: Candidate[][];
}

export function rulesFor(policy: Policy, resolved: ResolvedRequest): RelevantRules {
  const { request, program, caller } = resolved;
  const denyOrAsk = denyAndAskRulesFor(policy, program.path, program);
  const named = fileCandidates(policy, resolved);
  const matching = named.filter(
    ({ rule }) => mismatchOf(rule.pattern, request.args, caller) === undefined,
  );
  const askRuleNamesProgram = denyOrAsk.some((rule) => rule.effect === 'ask');
  const otherwise = matching.filter(({ rule }) => rule.isOtherwise);

  const tiers: Candidate[][] = [
    matching.filter(({ rule }) => rule.effect === 'ask' && !rule.isOtherwise),
    matching.filter(({ rule }) => rule.effect === 'allow'),
    // SUDO39_ALLOWED_PROGRAMS and unsafe mode, which do not cover a program that has an ask rule.
    askRuleNamesProgram ? [] : settingCandidates(policy, resolved),
    otherwise.filter(({ rule }) => !yieldsToNarrowerRule(rule, otherwise)),
    otherwise.filter(({ rule }) => yieldsToNarrowerRule(rule, otherwise)),
  ];
  if (tiers.every((tier) => tier.length === 0)) tiers.push(unmatchedCandidates(policy, resolved));

  return {
    restraining: mightMatch(denyOrAsk, request.args, caller),
    named,
    tiers: tiers.map((tier) => tier.toSorted((one, other) => byText(one.rule, other.rule))),
  };
}

/** Those of some `deny` and `ask` rules that match the arguments. An unsure match counts. */
export function mightMatch(rules: Rule[], args: string[], caller: Caller): Rule[] {
  return rules
    .filter(({ pattern }) => mismatchOf(pattern, args, caller, true) === undefined)
    .sort(byText);
}

/**
 * Whether an `otherwise` rule that ends in `...` yields to a narrower one that also matches. Both
 * must be from one preset, or else from the policy file, the narrower with `same` or `once`.
 */
function yieldsToNarrowerRule({ pattern, preset }: Rule, otherwise: Candidate[]): boolean {
  const takesPrecedence = ({ rule }: Candidate) =>
    rule.pattern.rest !== 'any' && rule.preset === preset && (preset ?? rule.same ?? rule.once);
  return pattern.rest === 'any' && otherwise.some(takesPrecedence);
}

/** Drops a preset's plans that would run elsewhere than the request asks, if any other is left. */
function preferRequestedDirectory(plans: Plan[], request: Request): Plan[] {
  const preferred = plans.filter(
    ({ isFromPreset, cwd }) => !isFromPreset || isRequestedDirectory(cwd, request.cwd),
  );
  return preferred.length > 0 ? preferred : plans;
}

/**
 * One verdict from the plans of all the rules that admit a request. They must agree on what would
 * run. The shortest time limit applies, and `finish` does if any rule sets it.
 */
function combinePlans(decision: 'allow' | 'ask', first: Plan, others: Plan[]): Verdict {
  const whatRuns = ({ cwd, env, args }: Plan) => [cwd, env, args];
  const conflicting = others.find((plan) => !isDeepStrictEqual(whatRuns(plan), whatRuns(first)));
  if (conflicting) return conflictBetween(first, conflicting);

  const shortest = others.reduce(
    (best, plan) => (plan.timeoutSecs < best.timeoutSecs ? plan : best),
    first,
  );
  const finish = [first, ...others].some((plan) => plan.finish) || undefined;
  return { decision, plan: { ...shortest, finish } };
}

/** Orders rules by their own text, so that their order in the file never breaks a tie. */
function byText(one: Rule, other: Rule): number {
  const textOf = ({ label, source }: Rule) =>
    one.label === other.label ? JSON.stringify(source) : label;
  const oneText = textOf(one);
  const otherText = textOf(other);
  return oneText < otherText ? -1 : Number(oneText > otherText);
}
