import { readFileSync } from 'node:fs';
import { callerFromRoot } from '../../core/gate/caller.ts';
import { installedPresets } from '../../core/gate/installed-policy.ts';
import { gateLayout } from '../../core/gate/layout.ts';
import { sha256 } from '../../core/hash.ts';
import type { Account } from '../../core/host/accounts.ts';
import { findAccount } from '../../core/host/accounts.ts';
import { anyoneButRoot, type Caller } from '../../core/host/caller.ts';
import { ownFile } from '../../core/host/self.ts';
import { readPolicyText } from '../../core/policy-file/read.ts';
import { requireRecorded } from '../../ui/audit-obstacle.ts';
import { say } from '../../ui/console/screen.ts';
import { parsePolicy } from '../../ui/policy/parse.ts';
import { type PolicyFile, replacePolicy } from '../../ui/policy/replace.ts';
import { createGateLog } from '../gate-log.ts';

// How root changes the policy of an installed gate: when a person answers "always" in the approver,
// or runs `sudo39 allow` or `sudo39 policy edit`.

/**
 * Replaces the policy of `user`'s gate with the text that `change` makes of it, and logs that as
 * `action` by `person`. The new text must parse with this release's own code and presets.
 * Returns the lines that tell a person what changed.
 */
export function changeGatePolicy(
  user: string,
  person: string,
  action: string,
  change: (text: string, parse: PolicyFile['parse'], caller: Caller) => string,
): string[] {
  const { policy: path, logs } = gateLayout(user);
  const caller = callerFromRoot(findAccount(user) as Account);
  const log = createGateLog(logs, user);
  const parse = (text: string) =>
    parsePolicy(path, text, caller, () => installedPresets(ownFile('presets.json')));
  const file = { path, read: () => readPolicyText(path, anyoneButRoot), parse };

  const { changes } = replacePolicy(file, (before) => {
    const { text } = parse(change(before, parse, caller));
    // The record comes first: a change that cannot be logged is not made.
    requireRecorded(
      log({ event: 'policy_update', action, answered_by: person, policy_sha256: sha256(text) }),
    );
    return text;
  });
  return changes;
}

/**
 * Replaces the policy with the text on stdin. `expectedHash` is the SHA-256 of the policy that the
 * person was shown, so that a change made since then is not overwritten.
 */
export function setPolicy(user: string, expectedHash: string | undefined, person: string): boolean {
  const text = readFileSync(0, 'utf8');
  const changes = changeGatePolicy(user, person, 'set_policy', (before) => {
    if (sha256(before) !== expectedHash)
      throw new Error('the policy has changed since it was shown. Nothing was done.');
    return text;
  });
  say({ hasColour: false }, "The gate's policy has changed:", ...changes);
  return true;
}
