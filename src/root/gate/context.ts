import { copyRecordsToConsole } from '../../core/approval/console-link.ts';
import { AskingDirectory } from '../../core/approval/directory.ts';
import { type Audit, denialFields, requestFields } from '../../core/audit/record.ts';
import { callerFromRoot } from '../../core/gate/caller.ts';
import { watchGatePolicy } from '../../core/gate/installed-policy.ts';
import { type GateLayout, gateLayout } from '../../core/gate/layout.ts';
import type { Account } from '../../core/host/accounts.ts';
import type { Caller } from '../../core/host/caller.ts';
import { ownFile } from '../../core/host/self.ts';
import type { Policy } from '../../core/policy/policy.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Deny } from '../../core/policy/verdict.ts';
import { compilePolicy } from '../../core/policy-file/compile.ts';
import type { Problem } from '../../core/problem.ts';
import { createGateLog } from '../gate-log.ts';

// What the gate's decisions (gate.ts, steps.ts and grants.ts) work with: one user's policy,
// approvals and log. All of these are root's files, which that user cannot change.

export interface GateContext {
  layout: GateLayout;
  /** Returns the policy as it is on disk now. */
  policy(): Policy;
  /** Returns a fresh view of what the user can read and write. A view caches its answers. */
  newCaller(): Caller;
  /** Where questions wait for a person, and where their answers arrive. */
  approvals: AskingDirectory;
  log: Audit;
}

export function openGateContext(account: Account): GateContext {
  const layout = gateLayout(account.name);
  const newCaller = () => callerFromRoot(account);
  // The presets come from this process's own release. After an upgrade, the installed ones may
  // hold keys that this code would ignore.
  const presets = ownFile('presets.json');
  const policy = watchGatePolicy({ ...layout, presets }, newCaller, compilePolicy);
  const approvals = new AskingDirectory(layout.approvals);
  const log = copyRecordsToConsole(approvals, createGateLog(layout.logs, account.name));
  return { layout, policy, newCaller, approvals, log };
}

/** Records a denial, and returns the problem to tell the caller. */
export function refuse(gate: GateContext, id: string, request: Request, denial: Deny): Problem {
  gate.log({ event: 'deny', run_id: id, ...requestFields(request), ...denialFields(denial) });
  return denial.problem;
}
