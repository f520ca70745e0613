import type { Policy, Rule } from '../../core/policy/policy.ts';

// Says whether a change to the policy could let more through. A change that only narrows takes
// effect at once, while any other may need a person's approval.

/** A rule as text, without the fields that only describe it. Rules that act alike give the same. */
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

/** An edit rule's validator also checks the edits that other rules admit. */
function rulesWithValidators({ file }: Policy): Set<string> {
  return new Set(file?.editRules.filter(({ validate }) => validate).map(meaningOf));
}

function rulesOnlyNarrow(before: Policy, after: Policy): boolean {
  const asksBefore = meanings(before, 'ask');
  const asksAfter = meanings(after, 'ask');
  // An ask rule both permits and restricts, so neither adding nor removing one is sure to narrow.
  const keepsAskRules = isSubset(asksBefore, asksAfter) && isSubset(asksAfter, asksBefore);
  const addsNoAllowRule = isSubset(meanings(after, 'allow'), meanings(before, 'allow'));
  const keepsDenyRules = isSubset(meanings(before, 'deny'), meanings(after, 'deny'));
  const keepsValidators = isSubset(rulesWithValidators(before), rulesWithValidators(after));
  return keepsAskRules && addsNoAllowRule && keepsDenyRules && keepsValidators;
}

function settingsOnlyNarrow(before: Policy, after: Policy): boolean {
  const trustsNoMore = isSubset(
    after.file?.trustedDirectories ?? [],
    new Set(before.file?.trustedDirectories),
  );
  const keepsPassesOff = before.file?.passes !== false || after.file?.passes === false;
  const keepsUnsafeOff = before.allowUnsafe || !after.allowUnsafe;
  const addsNoProgram = isSubset(after.allowedPrograms, new Set(before.allowedPrograms));
  const keepsRemovals = isSubset(before.removedPrograms ?? [], new Set(after.removedPrograms));
  const unmatchedIsNoWider =
    after.file?.unmatched !== 'ask' ||
    (before.file?.unmatched === 'ask' && unmatchedSecs(after) <= unmatchedSecs(before));
  return (
    trustsNoMore &&
    keepsPassesOff &&
    keepsUnsafeOff &&
    addsNoProgram &&
    keepsRemovals &&
    unmatchedIsNoWider
  );
}

/** True unless the change is certain to allow nothing new. */
export function widens(before: Policy, after: Policy): boolean {
  // A faulty policy denies everything, so nothing is narrower.
  if (after.fault !== undefined) return false;
  if (before.fault !== undefined) return true;
  return !(rulesOnlyNarrow(before, after) && settingsOnlyNarrow(before, after));
}
