import { paths } from '../../core/host/paths.ts';
import { type Form, formText } from '../../core/policy/form.ts';
import { pathTexts } from '../../core/policy/no-match.ts';
import { mismatchOf, type Pattern } from '../../core/policy/pattern.ts';
import { withForms } from '../../core/policy-file/with-forms.ts';
import type { FittingPaths, ProblemFacts } from '../../core/problem-facts.ts';
import { clip, commandLine, mention, quote } from '../../core/text.ts';
import { explainFlaw } from '../policy/mismatch.ts';
import { nearestArguments } from '../policy/nearest.ts';
import { describeValue, whyNotValue } from '../policy/values.ts';
import type { Occasion, Wording } from './wording.ts';

/** The pattern, admitting also the paths that the gate found to fit where this process cannot look. */
function asTheGateSaw(pattern: Pattern, args: string[], fitting: FittingPaths): Pattern {
  const texts = pathTexts(args);
  return withForms(pattern, (form): Form => {
    const { before, value, after } = form;
    if (!value) return form;
    const fit = new Set(fitting[formText(form)]?.map((at) => texts[at]));
    const fault: typeof value.fault = (text, ...rest) =>
      fit.has(before + text + after) ? undefined : value.fault(text, ...rest);
    return { ...form, value: { ...value, fault } };
  });
}

export function unfitArguments(
  facts: ProblemFacts & { is: 'mismatch' },
  { policy, request, caller }: Occasion,
): Wording {
  const rule = policy.file?.rules[facts.rule];
  // The policy, or a file, may have changed since the verdict. Then the short message stands.
  if (rule?.label !== facts.label) return {};
  const pattern = asTheGateSaw(rule.pattern, request.args, facts.fitting);
  const mismatch = mismatchOf(pattern, request.args, caller);
  if (!mismatch) return {};
  const { cause, advice } = explainFlaw(mismatch.flaw, pattern, caller, facts.fault);
  const { words, isReady } = nearestArguments(pattern, request.args, caller);
  const line = clip(
    commandLine([request.command, ...words]).replace(
      isReady ? /^$/ : /(["'])(\S*\{[\w-]+\}\S*)\1/g,
      '$2',
    ),
    500,
  );
  const asks = rule.effect === 'ask' ? ', which asks a person' : '';
  const more = `sudo39_policy {"program": ${quote(paths.programName(rule.program))}} lists its rules and options.`;
  return {
    message: `No rule admits these arguments. In the nearest, ${cause}.`,
    hint:
      advice ??
      `Fit the call to \`${rule.label}\`${asks}. The nearest ${isReady ? 'command' : 'form'} that it admits is \`${line}\`. ${more}`,
  };
}

export function unfitCwd(
  { label, value, fault }: ProblemFacts & { is: 'unfit_cwd' },
  cwd = '',
): string {
  const what = fault
    ? `does not admit cwd ${mention(cwd)}: ${whyNotValue(value, cwd, fault)}`
    : `needs a cwd that is ${describeValue(value)}`;
  return `\`${label}\` matches, but ${what}.`;
}
