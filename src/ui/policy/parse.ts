import type { Caller } from '../../core/host/caller.ts';
import { otherUsers } from '../../core/host/other-users.ts';
import type { Presets, RuleSet } from '../../core/policy/policy.ts';
import { compilePolicy } from '../../core/policy-file/compile.ts';
import { readPolicyText } from '../../core/policy-file/read.ts';
import { escapeForTerminal } from '../../core/text.ts';
import { describeFault } from './faults.ts';
import { mangledPaths } from './mangled-paths.ts';

/** Throws for any fault, with the file, the place and the cause. */
export function parsePolicy(
  path: string,
  text: string,
  caller: Caller,
  presets?: () => Presets,
): RuleSet {
  try {
    return compilePolicy(path, text, caller, presets);
  } catch (error) {
    throw new Error(
      [
        `${escapeForTerminal(path)}, ${describeFault(text, error)}`,
        ...mangledPaths(text).slice(0, 1),
      ].join(' '),
    );
  }
}

export function loadPolicyFile(
  path: string,
  caller: Caller,
  presets: () => Presets,
  strangers = otherUsers(),
): RuleSet {
  return parsePolicy(path, readPolicyText(path, strangers), caller, presets);
}
