import { paths } from '../host/paths.ts';
import { coversFile } from '../policy/decide-edit.ts';
import type { Form } from '../policy/form.ts';
import type { EditRule, RuleKind } from '../policy/policy.ts';
import { commandFault } from '../policy/request.ts';
import { mention } from '../text.ts';
import { compileForm, showElement, type Values } from './patterns.ts';
import type { AnyRuleSource } from './schema.ts';

// Compiles and checks a policy entry that has `edit`, for compile.ts. Such a rule says which files
// `sudo39_edit` may change.

/** The keys that an entry with `edit` may have. */
const KEYS = ['edit', 'validate', 'reason', 'timeout_secs', 'otherwise', 'match', 'not_match'];

/**
 * One item of `edit`: an absolute path with no wildcard, or a `path_under` value with an optional
 * ending, such as `{site}.conf`.
 */
function compileFile(text: string, values: Values): Form {
  const form = compileForm(text, values);
  const isValid = form.value
    ? form.value.directory && form.before === ''
    : !paths.pathFault(text) && !/[*?]/.test(text);
  if (isValid) return form;
  throw new Error(
    `edit must be an absolute path or a {value} with path_under, and ${mention(text)} is neither`,
  );
}

export function compileEditRule(
  effect: RuleKind,
  source: AnyRuleSource,
  values: Values,
  preset?: string,
): EditRule {
  const { edit = [], validate, otherwise: isOtherwise } = source;
  const unknownKey = Object.keys(source).find((key) => !KEYS.includes(key));
  if (unknownKey) throw new Error(`a rule with edit takes no ${unknownKey}`);

  const fault = validate && commandFault(validate[0] as string);
  if (fault)
    throw new Error(`the program in validate ${fault}. Give each argument its own element`);

  const files = [edit].flat().map((text) => compileFile(text, values));
  const isCovered = (example: string | string[]) =>
    files.some((form) => coversFile(form, paths.syntax.normalize(`${example}`)));
  const failedExample =
    source.match?.find((example) => !isCovered(example)) ?? source.not_match?.find(isCovered);
  if (failedExample !== undefined)
    throw new Error(`the example ${mention(`${failedExample}`)} does not hold`);

  const label = `${isOtherwise ? 'otherwise ask' : effect} edit ${showElement(edit)}`;
  return {
    effect,
    label,
    preset,
    isOtherwise,
    reason: source.reason,
    timeoutSecs: source.timeout_secs,
    files,
    validate,
  };
}
