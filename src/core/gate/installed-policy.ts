import { existsSync, readFileSync, statSync } from 'node:fs';
import { anyoneButRoot, type Caller } from '../host/caller.ts';
import { entryOf, traceFile } from '../host/trace.ts';
import { type Policy, type Presets, policyOfFile } from '../policy/policy.ts';
import type { compilePolicy } from '../policy-file/compile.ts';
import { readPolicyText } from '../policy-file/read.ts';
import { messageOf, orUndefined } from '../problem.ts';
import type { GateLayout } from './layout.ts';

/** `compilePolicy` in the gate. Elsewhere `parsePolicy`, which says more about a fault. */
type Parse = typeof compilePolicy;

export function installedPresets(path: string): Presets {
  const json = orUndefined(() => readFileSync(path, 'utf8'));
  if (json === undefined)
    throw new Error('the installed gate has no presets. Run `sudo39 install` again');
  return JSON.parse(json);
}

/** Never throws: a broken or wrongly owned file gives a policy that denies everything. */
function loadGatePolicy(
  { policy: path, gate, presets }: GateLayout,
  caller: Caller,
  parse: Parse,
): Policy {
  const policy = { ...policyOfFile(undefined), isGate: true };
  if (!existsSync(gate)) return { ...policy, fault: 'no gate is installed for this user.' };
  try {
    return {
      ...policy,
      file: parse(path, readPolicyText(path, anyoneButRoot), caller, () =>
        installedPresets(presets),
      ),
    };
  } catch (error) {
    return { ...policy, fault: messageOf(error) };
  }
}

/** Returns the policy as it is on disk at each call, parsed again only after a change. */
export function watchGatePolicy(
  layout: GateLayout,
  caller: () => Caller,
  parse: Parse,
): () => Policy {
  let loaded: { signature: string; policy: Policy } | undefined;
  return () => {
    const trace = traceFile(layout.policy, anyoneButRoot);
    const entry = entryOf(trace);
    const signature = [
      orUndefined(() => statSync(layout.gate).ino),
      trace.safety.is,
      entry?.ino,
      entry?.size,
      entry?.ctimeMs,
    ].join();
    if (loaded?.signature !== signature)
      loaded = { signature, policy: loadGatePolicy(layout, caller(), parse) };
    return loaded.policy;
  };
}
