import { existsSync, readFileSync, statSync } from 'node:fs';
import { anyoneButRoot, type Caller } from '../host/caller.ts';
import { entryOf, traceFile } from '../host/trace.ts';
import { type Policy, type Presets, policyOfFile } from '../policy/policy.ts';
import type { compilePolicy } from '../policy-file/compile.ts';
import { readPolicyText } from '../policy-file/read.ts';
import { messageOf, orUndefined } from '../problem.ts';
import type { GateLayout } from './layout.ts';

// Reads the policy of an installed gate, which must be a file that only root can change. The gate
// decides by it, and the approver and the server read it to know what the gate will say.

/** The gate passes `compilePolicy`. Others pass `parsePolicy`, which explains a fault better. */
type Parse = typeof compilePolicy;

/** Reads the presets.json of an installed release. */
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
    const text = readPolicyText(path, anyoneButRoot);
    return { ...policy, file: parse(path, text, caller, () => installedPresets(presets)) };
  } catch (error) {
    return { ...policy, fault: messageOf(error) };
  }
}

/** Returns a text that changes whenever the policy file, its safety or the installed gate does. */
function signatureOf(layout: GateLayout): string {
  const trace = traceFile(layout.policy, anyoneButRoot);
  const entry = entryOf(trace);
  const gateInode = orUndefined(() => statSync(layout.gate).ino);
  return [gateInode, trace.safety.is, entry?.ino, entry?.size, entry?.ctimeMs].join();
}

/** Returns a function that gives the policy as it is on disk. It parses only after a change. */
export function watchGatePolicy(
  layout: GateLayout,
  caller: () => Caller,
  parse: Parse,
): () => Policy {
  let loaded: { signature: string; policy: Policy } | undefined;
  return () => {
    const signature = signatureOf(layout);
    if (loaded?.signature !== signature)
      loaded = { signature, policy: loadGatePolicy(layout, caller(), parse) };
    return loaded.policy;
  };
}
