import type { Caller } from '../../core/host/caller.ts';
import { otherUsers } from '../../core/host/other-users.ts';
import type { Presets, RuleSet } from '../../core/policy/policy.ts';
import { compilePolicy } from '../../core/policy-file/compile.ts';
import { readPolicyText } from '../../core/policy-file/read.ts';
import { escapeForTerminal } from '../../core/text.ts';
import { describeFault } from './faults.ts';
import { mangledPathWarnings } from './mangled-paths.ts';

// Loads a policy for everything but the gate. It does what core/policy-file/ does, and adds errors
// that a person can act on.

/** Compiles a policy's text. For any fault it throws, naming the file, the place and the cause. */
export function parsePolicy(
  path: string,
  text: string,
  caller: Caller,
  presets?: () => Presets,
): RuleSet {
  try {
    return compilePolicy(path, text, caller, presets);
  } catch (error) {
    const fault = `${escapeForTerminal(path)}, ${describeFault(text, error)}`;
    // A Windows path in double quotes may be the real cause, so the first one is named too.
    throw new Error([fault, ...mangledPathWarnings(text).slice(0, 1)].join(' '));
  }
}

/** Reads and compiles a policy file. It is refused if any of `untrusted` could have written it. */
export function loadPolicyFile(
  path: string,
  caller: Caller,
  presets: () => Presets,
  untrusted = otherUsers(),
): RuleSet {
  return parsePolicy(path, readPolicyText(path, untrusted), caller, presets);
}
