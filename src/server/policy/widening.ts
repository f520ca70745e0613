import type { Policy, Rule } from '../../core/policy/policy.ts';

/** Equal for two rules exactly when they mean the same. */
function meaningOf({
  label: _label,
  reason: _reason,
  source: _source,
  preset: _preset,
  ...meaning
}: Partial<Rule>): string {
  return JSON.stringify(meaning);
}

function meanings({ file }: Policy, effect: Rule['effect']): Set<string> {
  const rules = file ? [...file.rules, ...file.editRules] : [];
  return new Set(rules.filter((rule) => rule.effect === effect).map(meaningOf));
}

function isSubset(inner: Iterable<string>, outer: Set<string>): boolean {
  return [...inner].every((item) => outer.has(item));
}

const unmatchedSecs = ({ file, timeoutSecs }: Policy) => file?.unmatchedTimeoutSecs ?? timeoutSecs;

/** True unless the change only removes allowances or adds `deny` rules. */
export function widens(before: Policy, after: Policy): boolean {
  if (after.fault !== undefined) return false;
  if (before.fault !== undefined) return true;
  const [asksBefore, asksAfter] = [meanings(before, 'ask'), meanings(after, 'ask')];
  // A rule's validator also checks what other rules admit.
  const validators = ({ file }: Policy) =>
    new Set(file?.editRules.filter(({ validate }) => validate).map(meaningOf));
  const narrows =
    isSubset(validators(before), validators(after)) &&
    isSubset(after.file?.trustedDirectories ?? [], new Set(before.file?.trustedDirectories)) &&
    (before.file?.passes !== false || after.file?.passes === false) &&
    (before.allowUnsafe || !after.allowUnsafe) &&
    isSubset(after.allowedPrograms, new Set(before.allowedPrograms)) &&
    isSubset(before.removedPrograms ?? [], new Set(after.removedPrograms)) &&
    isSubset(meanings(after, 'allow'), meanings(before, 'allow')) &&
    isSubset(meanings(before, 'deny'), meanings(after, 'deny')) &&
    // An ask rule both permits and restricts, so neither adding nor removing one is certain to narrow.
    isSubset(asksBefore, asksAfter) &&
    isSubset(asksAfter, asksBefore) &&
    (after.file?.unmatched !== 'ask' ||
      (before.file?.unmatched === 'ask' && unmatchedSecs(after) <= unmatchedSecs(before)));
  return !narrows;
}
