import type { Caller } from '../host/caller.ts';
import type { Presets, RuleSet } from '../policy/policy.ts';
import { parsePolicy } from './parse.ts';
import { otherUsers, readPolicyText } from './read.ts';

export function loadPolicyFile(
  path: string,
  caller: Caller,
  presets: () => Presets,
  strangers = otherUsers(),
): RuleSet {
  return parsePolicy(path, readPolicyText(path, strangers), caller, presets);
}
