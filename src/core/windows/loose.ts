import { type Form, isSameText, type Value } from '../policy/form.ts';
import type { Pattern } from '../policy/pattern.ts';
import { withForms } from '../policy-file/with-forms.ts';

type Matcher = (regex: string) => (text: string) => boolean;

function inAnyCase(value: Value, matcher: Matcher): Value {
  const { one_of: choices, regex } = value.source;
  // The exact match counts too, since ignoring case narrows a class such as [^a-z].
  const fitsFolded =
    regex === undefined
      ? (text: string) => choices?.some((choice) => isSameText(choice, text, true)) === true
      : matcher(`(?i)${regex}`);
  const { mightBe } = value;
  return {
    ...value,
    fault(text, ...rest) {
      const fault = value.fault(text, ...rest);
      return fault?.is === 'unfit' && fitsFolded(text) ? undefined : fault;
    },
    mightBe: mightBe && ((text, ...rest) => mightBe(text, ...rest) || fitsFolded(text)),
  };
}

/** For `deny` and `ask` rules, since `sc DELETE` does what `sc delete` does. */
export function loosePattern(pattern: Pattern, matcher: Matcher): Pattern {
  const loosened = (form: Form) => ({
    ...form,
    value: form.value && inAnyCase(form.value, matcher),
    isLoose: true,
  });
  const loose = withForms(pattern, loosened);
  return { ...loose, options: loose.options?.map((option) => ({ ...option, isLoose: true })) };
}
