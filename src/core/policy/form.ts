import type { Caller } from '../host/caller.ts';
import type { ValueDefinition, ValueFault } from '../problem-facts.ts';

/** Whom paths are judged for. Without one, as for a rule's examples, they go by their spelling alone. */
export type Viewer = Caller | undefined;

/** The fixed text around a value in its argument. */
export interface Affixes {
  before: string;
  after: string;
}

export const NO_AFFIXES: Affixes = { before: '', after: '' };

/** A named kind of text, from a policy's `[values]`. */
export interface Value extends ValueDefinition {
  name: string;
  fault(text: string, caller: Viewer, around: Affixes): ValueFault | undefined;
  /** For `deny` and `ask` rules, where an unsure match counts. Absent when `fault` is always sure. */
  mightBe?(text: string, caller: Viewer, around: Affixes): boolean;
}

/** One way to fill an argument: `before` alone, or a value between `before` and `after`. */
export interface Form extends Affixes {
  value?: Value;
  /** Set where the program reads its arguments as Windows programs do. */
  isLoose?: boolean;
}

/** Most Windows programs ignore case, and take `-f` for `/f`. */
export function isSameText(one: string, other: string, isLoose?: boolean): boolean {
  const folded = (text: string) => text.toUpperCase().replace(/^[/\u2013-\u2015]/, '-');
  return one === other || (isLoose === true && folded(one) === folded(other));
}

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
  caller: Viewer,
  evenIfUnsure = false,
): boolean {
  const { value } = form;
  if (value === undefined) return isSameText(argument, form.before, form.isLoose);
  const text = valuePart(form, argument);
  if (text === undefined) return false;
  if (evenIfUnsure && value.mightBe) return value.mightBe(text, caller, form);
  return value.fault(text, caller, form) === undefined;
}

export function formText({ before, value, after }: Form): string {
  return value ? `${before}{${value.name}}${after}` : before;
}

/** The fault of the first value whose fixed text the argument has. */
export function faultAmong(
  forms: Form[],
  argument: string,
  caller: Viewer,
): ValueFault | undefined {
  const form = forms.find((one) => one.value && valuePart(one, argument) !== undefined);
  return form?.value?.fault(valuePart(form, argument) as string, caller, form);
}
