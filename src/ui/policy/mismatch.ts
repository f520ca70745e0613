import {
  type Form,
  faultAmong,
  formText,
  type OptionalCaller,
  valuePart,
} from '../../core/policy/form.ts';
import type { Flaw } from '../../core/policy/options.ts';
import { mismatchOf, type Pattern } from '../../core/policy/pattern.ts';
import type { ValueFault } from '../../core/problem-facts.ts';
import { clip, mention } from '../../core/text.ts';
import { adviceOn, describeValue, whyNotValue } from './values.ts';

// Explains why a command's arguments do not fit a rule's pattern. Denials use it, and so does the
// error for a rule whose `match` example fails.
//
// A `Form` is one way in which the rule lets an argument be filled: fixed text, or a `{value}`.

export interface Explanation {
  /** What is wrong, as a clause. */
  cause: string;
  /** How to mend it, where the fault lies with the machine and no other argument would help. */
  advice?: string;
}

/** Lists what an argument may be. */
function describeForms(forms: Form[]): string {
  const described = forms.map((form) =>
    form.value ? `${formText(form)} (${describeValue(form.value)})` : mention(form.before),
  );
  return clip(described.join(' or '), 400);
}

/** Explains why the argument fits none of the forms. `subject` is what the clause calls it. */
function explainForms(
  subject: string,
  forms: Form[],
  argument: string,
  caller: OptionalCaller,
  gateFault?: ValueFault,
): Explanation {
  const fault = gateFault ?? faultAmong(forms, argument, caller);

  // If the argument has the fixed text that goes around some value, that value is what was meant.
  for (const form of forms) {
    const { value } = form;
    const text = valuePart(form, argument);
    if (value && fault && text !== undefined) {
      const cause = `${subject} does not fit {${value.name}}: ${whyNotValue(value, text, fault)}`;
      return { cause, advice: adviceOn(value, fault, caller) };
    }
  }
  return { cause: `${subject} must be ${describeForms(forms)}` };
}

/**
 * Explains the first thing that is wrong with a list of arguments. `gateFault` is what the gate
 * found wrong with the value. It is preferred, since root can check paths that this process cannot.
 */
export function explainFlaw(
  flaw: Flaw,
  { elements, options }: Pattern,
  caller: OptionalCaller,
  gateFault?: ValueFault,
): Explanation {
  switch (flaw.is) {
    case 'unlisted_option': {
      const { name } = flaw;
      const isAbbreviated =
        /^--./.test(name) &&
        options?.some(({ names }) => names.some((full) => full.startsWith(name)));
      const fault = isAbbreviated ? 'must be written in full' : 'is not admitted';
      return { cause: `the option ${mention(name)} ${fault}` };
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
        gateFault,
      );
    case 'missing_operand':
      return {
        cause: `argument ${flaw.index + 1} is missing: it must be ${describeForms(flaw.forms)}`,
      };
    default: {
      // What is left is an operand that does not fit. It has no forms if the rule takes no more.
      const subject = `argument ${flaw.index + 1}, ${mention(flaw.text)},`;
      if (flaw.forms.length === 0) {
        return { cause: `${subject} is one too many: the rule takes ${elements.length}` };
      }
      return explainForms(subject, flaw.forms, flaw.text, caller, gateFault);
    }
  }
}

/**
 * Explains why the arguments do not fit the pattern, or returns undefined if they do.
 * With `evenIfUnsure`, as for a `deny` rule, a value that only might match counts as a match.
 */
export function explainMismatch(
  pattern: Pattern,
  args: readonly string[],
  caller: OptionalCaller,
  evenIfUnsure = false,
): Explanation | undefined {
  const mismatch = mismatchOf(pattern, args, caller, evenIfUnsure);
  return mismatch && explainFlaw(mismatch.flaw, pattern, caller);
}
