import { paths } from '../../core/host/paths.ts';
import { type Form, formText } from '../../core/policy/form.ts';
import { pathTexts } from '../../core/policy/no-match.ts';
import { mismatchOf, type Pattern } from '../../core/policy/pattern.ts';
import type { Rule } from '../../core/policy/policy.ts';
import type { Request } from '../../core/policy/request.ts';
import { withForms } from '../../core/policy-file/with-forms.ts';
import type { FittingPaths, ProblemFacts } from '../../core/problem-facts.ts';
import { clip, commandLine, mention, quote } from '../../core/text.ts';
import { explainFlaw } from '../policy/mismatch.ts';
import { nearestArguments } from '../policy/nearest.ts';
import { describeValue, whyNotValue } from '../policy/values.ts';
import type { DenialContext, Wording } from './wording.ts';

// Words the denial of a command whose program has rules, but whose arguments or directory fit none.
// It tells the agent what is wrong, and the nearest call that would be admitted. worded.ts uses it.

/** A quoted word that holds a `{name}` to fill in. The second group is the word without quotes. */
const QUOTED_PLACEHOLDER = /(["'])(\S*\{[\w-]+\}\S*)\1/g;

/**
 * Widens a pattern by the paths that the gate found to fit it. The gate decides as root, and this
 * process may be unable to enter their directories, so it would otherwise blame the wrong argument.
 */
function admittingPaths(pattern: Pattern, args: string[], fitting: FittingPaths): Pattern {
  // For each form of argument, `fitting` holds indexes into this list.
  const texts = pathTexts(args);
  return withForms(pattern, (form): Form => {
    const { before, value, after } = form;
    if (!value) return form;

    const admitted = new Set(fitting[formText(form)]?.map((index) => texts[index]));
    const fault: typeof value.fault = (text, ...rest) =>
      admitted.has(before + text + after) ? undefined : value.fault(text, ...rest);
    return { ...form, value: { ...value, fault } };
  });
}

/** How the asker can list the rules for a program. */
function howToListRules(rule: Rule, { client }: Request): string {
  const quotedName = quote(paths.programName(rule.program));
  // The sudo of `wrap` is called from a shell, which has the command line and not the agent's
  // tools.
  if (client === 'sudo') return `sudo39 policy ${quotedName.slice(1, -1)}`;
  return `sudo39_policy {"program": ${quotedName}}`;
}

/** The hint that gives the nearest call which the rule admits. */
function howToFit(rule: Rule, pattern: Pattern, { request, caller }: DenialContext): string {
  const { words, isReady } = nearestArguments(pattern, request.args, caller);
  const typed = commandLine([request.command, ...words]);
  const nearest = clip(isReady ? typed : typed.replace(QUOTED_PLACEHOLDER, '$2'), 500);
  const asks = rule.effect === 'ask' ? ', which asks a person' : '';
  return [
    `Fit the call to \`${rule.label}\`${asks}.`,
    `The nearest ${isReady ? 'command' : 'form'} that it admits is \`${nearest}\`.`,
    `${howToListRules(rule, request)} lists its rules and options.`,
  ].join(' ');
}

/** Explains why the arguments do not fit the rule that came nearest, which `facts` names. */
export function unfitArguments(
  facts: ProblemFacts & { is: 'mismatch' },
  context: DenialContext,
): Wording {
  const { policy, request, caller } = context;
  const rule = policy.file?.rules[facts.rule];
  // The policy, or a file, may have changed since the verdict. Then the short message stands.
  if (rule?.label !== facts.label) return {};
  const pattern = admittingPaths(rule.pattern, request.args, facts.fitting);
  const mismatch = mismatchOf(pattern, request.args, caller);
  if (!mismatch) return {};

  const { cause, advice } = explainFlaw(mismatch.flaw, pattern, caller, facts.fault);
  return {
    message: `No rule admits these arguments. In the nearest, ${cause}.`,
    hint: advice ?? howToFit(rule, pattern, context),
  };
}

/** The message for a command that a rule matches, but not in the request's working directory. */
export function unfitCwd(
  { label, value, fault }: ProblemFacts & { is: 'unfit_cwd' },
  cwd = '',
): string {
  const what = fault
    ? `does not admit cwd ${mention(cwd)}: ${whyNotValue(value, cwd, fault)}`
    : `needs a cwd that is ${describeValue(value)}`;
  return `\`${label}\` matches, but ${what}.`;
}
