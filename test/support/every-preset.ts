import { split } from 'shlex';
import { policyFileText, presetsNamed } from '../../src/cli/setup/policy-text.ts';
import { currentCaller } from '../../src/core/host/caller.ts';
import { matchRules } from '../../src/core/policy/match-rules.ts';
import { shippedPresets } from '../../src/server/policy/presets.ts';
import { explainVerdict } from '../../src/ui/denial/worded.ts';
import { parsePolicy } from '../../src/ui/policy/parse.ts';
import { policyOf, withStandingYes } from './policy.ts';

/** Every preset of this system, with nginx as the named unit. */
export const underEveryPreset = () =>
  underPolicyText(policyFileText(presetsNamed(['all']), new Map([['unit', ['nginx']]]), true));

/** Verdicts are as if each program were installed. */
export function underPolicyText(text) {
  const policy = {
    ...policyOf(''),
    file: parsePolicy('all', text, currentCaller(), shippedPresets),
  };
  const caller = { ...currentCaller(), hasWriteAccess: () => false };
  function verdictOn(example) {
    const [command, ...args] = typeof example === 'string' ? split(example) : example;
    const program = { name: command.replace(/.*\//, ''), path: command, real: command };
    const request = { command, args };
    const verdict = explainVerdict(
      matchRules(policy, { request, program, caller }),
      policy,
      request,
      caller,
    );
    return withStandingYes(policy, request, verdict, program, caller);
  }
  return { policy, verdictOn };
}
