import type { Caller } from '../host/caller.ts';
import type { ValueDefinition, ValueFault } from '../problem-facts.ts';

// Compares one argument with one word of a rule. Such a word is called a form: plain text such as
// `restart`, or a named value with text around it, such as `--unit={unit}`.

/**
 * The user from whom paths must be safe. Without one, as when a rule's examples are checked, paths
 * are compared by their spelling alone.
 */
export type OptionalCaller = Caller | undefined;

/** The fixed text around a value in its argument. */
export interface Affixes {
  before: string;
  after: string;
}

export const NO_AFFIXES: Affixes = { before: '', after: '' };

/** A named kind of text, from a policy's `[values]`. */
export interface Value extends ValueDefinition {
  name: string;
  /** Why the text is not certainly this value. Returns nothing if it is. */
  fault(text: string, caller: OptionalCaller, around: Affixes): ValueFault | undefined;
  /**
   * Whether the text could be this value. `deny` and `ask` rules go by this, since an unsure match
   * counts for them. Absent when `fault` is always sure.
   */
  mightBe?(text: string, caller: OptionalCaller, around: Affixes): boolean;
}

/** One way to fill an argument: `before` alone, or a value between `before` and `after`. */
export interface Form extends Affixes {
  value?: Value;
  /** Set for `deny` and `ask` rules on Windows: see `isSameText`. */
  isLoose?: boolean;
}

/**
 * With `isLoose`, compares as most Windows programs do: case is ignored, and a leading slash or
 * typographic dash counts as `-`.
 */
export function isSameText(one: string, other: string, isLoose?: boolean): boolean {
  const folded = (text: string) => text.toUpperCase().replace(/^[/\u2013-\u2015]/, '-');
  return one === other || (isLoose === true && folded(one) === folded(other));
}

/** The argument without the form's fixed text. Returns nothing if it lacks that text. */
export function valuePart({ before, after, isLoose }: Form, argument: string): string | undefined {
  const end = argument.length - after.length;
  const fits =
    end >= before.length &&
    isSameText(argument.slice(0, before.length), before, isLoose) &&
    isSameText(argument.slice(end), after, isLoose);
  return fits ? argument.slice(before.length, end) : undefined;
}

export function formMatches(
  form: Form,
  argument: string,
  caller: OptionalCaller,
  evenIfUnsure = false,
): boolean {
  const { value } = form;
  if (value === undefined) return isSameText(argument, form.before, form.isLoose);
  const text = valuePart(form, argument);
  if (text === undefined) return false;
  if (evenIfUnsure && value.mightBe) return value.mightBe(text, caller, form);
  return value.fault(text, caller, form) === undefined;
}

/** The form as a rule spells it. */
export function formText({ before, value, after }: Form): string {
  return value ? `${before}{${value.name}}${after}` : before;
}

/** Why an argument fits none of the forms, going by the first value whose fixed text it has. */
export function faultAmong(
  forms: Form[],
  argument: string,
  caller: OptionalCaller,
): ValueFault | undefined {
  const form = forms.find((one) => one.value && valuePart(one, argument) !== undefined);
  return form?.value?.fault(valuePart(form, argument) as string, caller, form);
}
