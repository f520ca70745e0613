import { readFileSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import type { Audit } from '../../core/audit/record.ts';
import { sha256 } from '../../core/hash.ts';
import type { Caller } from '../../core/host/caller.ts';
import type { Policy, RuleSet } from '../../core/policy/policy.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Verdict } from '../../core/policy/verdict.ts';
import { orUndefined } from '../../core/problem.ts';
import { decideInWords } from '../../ui/denial/worded.ts';
import { userApprovalDirectory } from '../approval/user-directory.ts';
import type { Settings } from '../settings/settings.ts';
import { policyFromSettings } from './from-settings.ts';
import { widens } from './widening.ts';

// Makes a running server follow its policy file. A change that narrows the policy applies from the
// next call. One that widens it waits for a reload, unless a person made it with `sudo39 allow`,
// `sudo39 policy edit` or the console.

/** The file that holds the digest of the last policy text that a person accepted. */
const acceptanceFile = (path: string) =>
  userApprovalDirectory().privateFile(`${sha256(realpathSync(path))}.accepted`);

/** Tells running servers that a person wrote this text, so that they adopt it with no reload. */
export function markAccepted(path: string, text: string): void {
  writeFileSync(acceptanceFile(path), sha256(text), { mode: 0o600 });
}

function isAccepted({ path, text }: RuleSet): boolean {
  return orUndefined(() => readFileSync(acceptanceFile(path), 'utf8')) === sha256(text);
}

/** Returns a function that brings a policy up to date with the file. */
export function followPolicyFile(
  settings: Settings,
  caller: Caller,
  audit: Audit,
): (policy: Policy) => Policy | Promise<Policy> {
  const path = settings.policyFile;
  if (path === undefined || settings.faults.length > 0) return (policy) => policy;

  function fileFingerprint(): string {
    const entry = orUndefined(() => statSync(path as string));
    return [entry?.ino, entry?.size, entry?.ctimeMs].join();
  }

  function adopt(policy: Policy, file: RuleSet, approvedBy?: string): Policy {
    audit({ event: 'policy_update', action: 'file_changed', approved_by: approvedBy });
    return { ...policy, file, fault: undefined, onDisk: undefined };
  }

  async function reread(policy: Policy): Promise<Policy> {
    const { file, fault } = await policyFromSettings(settings, caller);
    const isUnchanged = file?.text === policy.file?.text && fault === policy.fault;
    if (isUnchanged) return { ...policy, onDisk: undefined };
    if (file && isAccepted(file)) return adopt(policy, file, 'terminal');

    const onDisk = { ...policy, file, fault, onDisk: undefined };
    if (file && !widens(policy, onDisk)) return adopt(policy, file);
    return { ...policy, onDisk };
  }

  let lastFingerprint = fileFingerprint();
  return (policy) => {
    const previous = lastFingerprint;
    lastFingerprint = fileFingerprint();
    if (lastFingerprint !== previous) return reread(policy);

    // A wider file that is waiting may have been accepted since it was read.
    const waiting = policy.onDisk?.file;
    return waiting && isAccepted(waiting) ? adopt(policy, waiting, 'terminal') : policy;
  };
}

/**
 * The verdict of the server's policy, as opposed to the gate's. It is the stricter of the policy in
 * force and of what the file says now.
 */
export function serverPolicyVerdict(policy: Policy, request: Request, caller: Caller): Verdict {
  const verdict = decideInWords(policy, request, caller);
  if (!policy.onDisk) return verdict;

  const onDisk = decideInWords(policy.onDisk, request, caller);
  if (onDisk.decision === 'deny') return onDisk;
  if (verdict.decision !== 'deny')
    return onDisk.decision === 'ask' ? { ...verdict, decision: 'ask' } : verdict;

  const hint =
    'The policy file has changed and would admit this, but a change that widens it must be loaded first. The user can do that with sudo39_reload_policy_from_env and its prompt, or by restarting the server.';
  return { ...verdict, problem: { ...verdict.problem, hint } };
}
