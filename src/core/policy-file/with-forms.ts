import type { Form } from '../policy/form.ts';
import type { Pattern } from '../policy/pattern.ts';

// Copies a rule's pattern with a change to each of its words, as when Windows makes a rule ignore
// case.

export function withForms(
  { elements, options, ...counts }: Pattern,
  change: (form: Form) => Form,
): Pattern {
  return {
    ...counts,
    elements: elements.map((forms) => forms.map(change)),
    options: options?.map(({ value, joined, ...option }) => ({
      ...option,
      value: value && change(value),
      joined: joined.map(change),
    })),
  };
}
