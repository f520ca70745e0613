import { type Form, faultAmong, formText, type Viewer, valuePart } from '../../core/policy/form.ts';
import type { Flaw } from '../../core/policy/options.ts';
import { mismatchOf, type Pattern } from '../../core/policy/pattern.ts';
import type { ValueFault } from '../../core/problem-facts.ts';
import { clip, mention } from '../../core/text.ts';
import { adviceOn, describeValue, whyNotValue } from './values.ts';

export interface Explanation {
  cause: string;
  /** The way out, where the fault lies with the host and not with the text. */
  advice?: string;
}

function describeForms(forms: Form[]): string {
  const described = forms.map((form) =>
    form.value ? `${formText(form)} (${describeValue(form.value)})` : mention(form.before),
  );
  return clip(described.join(' or '), 400);
}

/** Why the argument fits none of the forms, as a sentence about `subject`. */
function explainForms(
  subject: string,
  forms: Form[],
  argument: string,
  caller: Viewer,
  found?: ValueFault,
): Explanation {
  const fault = found ?? faultAmong(forms, argument, caller);
  for (const form of forms) {
    const [{ value }, text] = [form, valuePart(form, argument)];
    if (value && fault && text !== undefined) {
      const cause = `${subject} does not fit {${value.name}}: ${whyNotValue(value, text, fault)}`;
      return { cause, advice: adviceOn(value, fault, caller) };
    }
  }
  return { cause: `${subject} must be ${describeForms(forms)}` };
}

/** `found` is the fault of the flaw's value as the gate saw it, which goes before what can be seen from here. */
export function explainFlaw(
  flaw: Flaw,
  { elements, options }: Pattern,
  caller: Viewer,
  found?: ValueFault,
): Explanation {
  switch (flaw.is) {
    case 'unlisted_option': {
      const { name } = flaw;
      const isShortened =
        /^--./.test(name) &&
        options?.some(({ names }) => names.some((full) => full.startsWith(name)));
      return {
        cause: `the option ${mention(name)} ${isShortened ? 'must be written in full' : 'is not admitted'}`,
      };
    }
    case 'missing_option':
      return { cause: `the option ${flaw.name} is missing` };
    case 'missing_value':
      return { cause: `the option ${flaw.name} lacks its value` };
    case 'unfit_value':
      return explainForms(
        `the value of ${flaw.name}, ${mention(flaw.text)},`,
        flaw.forms,
        flaw.text,
        caller,
        found,
      );
    case 'missing_operand':
      return {
        cause: `argument ${flaw.index + 1} is missing: it must be ${describeForms(flaw.forms)}`,
      };
    default: {
      const subject = `argument ${flaw.index + 1}, ${mention(flaw.text)},`;
      if (flaw.forms.length === 0)
        return { cause: `${subject} is one too many: the rule takes ${elements.length}` };
      return explainForms(subject, flaw.forms, flaw.text, caller, found);
    }
  }
}

/** Why the arguments do not fit the pattern. Nothing when they do. */
export function explainMismatch(
  pattern: Pattern,
  args: readonly string[],
  caller: Viewer,
  evenIfUnsure = false,
): Explanation | undefined {
  const mismatch = mismatchOf(pattern, args, caller, evenIfUnsure);
  return mismatch && explainFlaw(mismatch.flaw, pattern, caller);
}
