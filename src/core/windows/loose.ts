import { type Form, isSameText, type Value } from '../policy/form.ts';
import type { Pattern } from '../policy/pattern.ts';
import { withForms } from '../policy-file/with-forms.ts';

// Makes `deny` and `ask` rules ignore case on Windows, where `sc DELETE` does what `sc delete`
// does. `allow` rules stay exact. The policy's compiler applies this.

/** Compiles a regex into a test of a whole text. */
type Matcher = (regex: string) => (text: string) => boolean;

/** A copy of a `one_of` or `regex` value that also admits its texts in another case. */
function inAnyCase(value: Value, matcher: Matcher): Value {
  const { one_of: choices, regex } = value.source;
  // The exact match counts too, since ignoring case narrows a class such as [^a-z].
  const fitsIgnoringCase =
    regex === undefined
      ? (text: string) => choices?.some((choice) => isSameText(choice, text, true)) === true
      : matcher(`(?i)${regex}`);
  const { mightBe } = value;
  return {
    ...value,
    fault(text, ...rest) {
      const fault = value.fault(text, ...rest);
      return fault?.is === 'unfit' && fitsIgnoringCase(text) ? undefined : fault;
    },
    mightBe: mightBe && ((text, ...rest) => mightBe(text, ...rest) || fitsIgnoringCase(text)),
  };
}

/** A copy of the pattern whose words, values and options all ignore case. */
export function loosePattern(pattern: Pattern, matcher: Matcher): Pattern {
  const loosenForm = (form: Form) => ({
    ...form,
    value: form.value && inAnyCase(form.value, matcher),
    isLoose: true,
  });
  const loose = withForms(pattern, loosenForm);
  return { ...loose, options: loose.options?.map((option) => ({ ...option, isLoose: true })) };
}
