import type { Caller } from '../../core/host/caller.ts';
import { paths } from '../../core/host/paths.ts';
import type { Policy } from '../../core/policy/policy.ts';
import { messageOf, orUndefined } from '../../core/problem.ts';
import type { Settings } from '../settings/settings.ts';
import { shippedPresets } from './presets.ts';

// Builds the server's policy from its settings and its policy file, at start and at each reload.

/** Never throws: a bad setting or file gives a policy that denies all and names the fault. */
export async function policyFromSettings(settings: Settings, caller: Caller): Promise<Policy> {
  const policy: Policy = {
    allowedPrograms: [...new Set(settings.allowedPrograms)],
    allowUnsafe: settings.allowUnsafe,
    timeoutSecs: settings.timeoutSecs,
    serverDirectory: orUndefined(() => process.cwd()) ?? paths.defaultDirectory(),
  };
  if (settings.faults.length > 0) return { ...policy, fault: settings.faults.join(' ') };
  if (settings.policyFile === undefined) return policy;
  try {
    // The parser is loaded only here, so that a server with no policy file starts without it.
    const { loadPolicyFile } = await import('../../ui/policy/parse.ts');
    return { ...policy, file: loadPolicyFile(settings.policyFile, caller, shippedPresets) };
  } catch (error) {
    return { ...policy, fault: messageOf(error) };
  }
}
