import type { Form } from '../policy/form.ts';
import type { Pattern } from '../policy/pattern.ts';

export function withForms(
  { elements, options, ...counts }: Pattern,
  changed: (form: Form) => Form,
): Pattern {
  return {
    ...counts,
    elements: elements.map((forms) => forms.map(changed)),
    options: options?.map(({ value, joined, ...option }) => ({
      ...option,
      value: value && changed(value),
      joined: joined.map(changed),
    })),
  };
}
