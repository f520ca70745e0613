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

/** Changes a user's installed policy, as this gate's own code and presets read it. Returns what changed. */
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
  const { changes } = replacePolicy(
    { path, read: () => readPolicyText(path, anyoneButRoot), parse },
    (before) => {
      const { text } = parse(change(before, parse, caller));
      requireRecorded(
        log({ event: 'policy_update', action, answered_by: person, policy_sha256: sha256(text) }),
      );
      return text;
    },
  );
  return changes;
}

/** For `sudo39 allow` and `sudo39 policy edit`. The new text comes on stdin. */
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
