import { existsSync } from 'node:fs';
import { stateOfQuestion, tellingConsole } from '../../core/approval/console-sign.ts';
import { AskingDirectory, openConsole, replyFields } from '../../core/approval/directory.ts';
import { factsOf, isAsSeen, requestDigest } from '../../core/approval/facts.ts';
import type { StoredReply } from '../../core/approval/grant.ts';
import { cannotPost, type NotApproved, refused } from '../../core/approval/not-approved.ts';
import {
  approvalFields,
  denialFields,
  endRecord,
  noteUnrecorded,
  planFields,
  requestFields,
} from '../../core/audit/record.ts';
import type { PreparedEdit } from '../../core/edit/edit.ts';
import { prepareEdit } from '../../core/edit/prepare.ts';
import { callerFromRoot } from '../../core/gate/caller.ts';
import { decideUndo, isUndo, listChanges } from '../../core/gate/changes.ts';
import { watchGatePolicy } from '../../core/gate/installed-policy.ts';
import { approverLine, gateLayout } from '../../core/gate/layout.ts';
import { watchRelease } from '../../core/gate/release.ts';
import { findAccount } from '../../core/host/accounts.ts';
import { baseEnvironment } from '../../core/host/environment.ts';
import { hostVariables } from '../../core/host/host-variables.ts';
import { ownFile } from '../../core/host/self.ts';
import { decide } from '../../core/policy/decide.ts';
import type { Request } from '../../core/policy/request.ts';
import { type Ask, type Deny, deny, type Permit, type Plan, permit } from '../../core/policy/verdict.ts';
import { compilePolicy } from '../../core/policy-file/compile.ts';
import { orUndefined } from '../../core/problem.ts';
import { createGateLog } from '../gate-log.ts';
import type { Authority } from '../runner.ts';
import { Recorders } from './recorder.ts';

const NO_GRANT = deny({
  code: 'not_approved',
  message:
    "This needs a person's approval through the gate's approver, and none is waiting. A change to a file that it names voids one.",
  hint: 'Call again to ask for one.',
});

/** A console that was opened before an upgrade from 2.1.0 shows this, and its yes grants nothing. */
const FOR_OLD_CONSOLE = { title: 'This console is older than the gate.', lines: ['Close it, and open it again.'] };

const runFields = (id: string, request: Request, plan: Plan) => ({
  run_id: id,
  ...requestFields(request),
  ...planFields(plan),
});

/** The gate for the user whom sudo names. Nothing else that it goes by comes from its caller. */
export function openGate({ SUDO_USER = '', SUDO_UID }: NodeJS.ProcessEnv): Authority {
  const account = findAccount(SUDO_USER);
  if (!account || `${account.uid}` !== SUDO_UID) throw new Error('the gate must be started through sudo');
  const layout = gateLayout(account.name);
  const newCaller = () => callerFromRoot(account);
  // Its own presets, since a later release's may hold keys that this code would pass over.
  const policy = watchGatePolicy({ ...layout, presets: ownFile('presets.json') }, newCaller, compilePolicy);
  const approvals = new AskingDirectory(layout.approvals);
  const log = tellingConsole(approvals, createGateLog(layout.logs, account.name));
  // Saving and restoring safely needs /proc.
  const recorders = process.platform === 'linux' ? new Recorders(account.name) : undefined;
  const verdictOn = (request: Request, caller = newCaller()) =>
    isUndo(request) ? decideUndo(policy(), request, layout.changes) : decide(policy(), request, caller);

  function refuse(id: string, request: Request, denial: Deny) {
    log({ event: 'deny', run_id: id, ...requestFields(request), ...denialFields(denial) });
    return denial.problem;
  }

  /** A grant counts only while the machine is as the person saw it. */
  function fits(plan: Plan, edit: PreparedEdit | undefined) {
    return ({ seen }: StoredReply) => isAsSeen(seen, plan, newCaller(), edit);
  }

  /** Nothing when a grant waits. Otherwise a refusal is handed over, or the facts are left for the approver. */
  function ask(plan: Plan, request: Request): NotApproved | undefined {
    try {
      const digest = requestDigest(plan, request);
      const edit = request.edit && prepareEdit(plan, request, newCaller());
      if (approvals.isGranted(digest, fits(plan, edit))) return undefined;
      const refusal = approvals.take('refusal', digest, (reply) => !reply.seen || fits(plan, edit)(reply));
      if (refusal) return refused(refusal);
      const approvalId = approvals.post({ digest, ...factsOf(plan, request), ...FOR_OLD_CONSOLE });
      // Today's servers word this themselves.
      const who = existsSync(layout.noApproverLine) ? 'an administrator' : 'a person';
      const hint = `Have ${who} run \`${approverLine(layout, approvalId)}\`, unless their console is open. Then repeat this call.`;
      const problem = {
        code: 'needs_approval',
        message: "This needs a person's approval, and nothing was done.",
        hint,
      };
      return { status: 'needs_approval', approvalId, isInConsole: openConsole(approvals) !== undefined, problem };
    } catch (error) {
      return cannotPost(error);
    }
  }

  function lackingApproval(id: string, request: Request, plan: Plan): NotApproved | undefined {
    const notApproved = ask(plan, request);
    if (!notApproved) return undefined;
    const { status, approvalId, problem } = notApproved;
    const details = approvalId ? { approval_id: approvalId } : { code: problem.code };
    log({ event: approvalId ? 'approval' : 'deny', ...runFields(id, request, plan), status, ...details });
    return notApproved;
  }

  function spendGrant(request: Request, verdict: Ask, edit?: PreparedEdit): Permit | undefined {
    const { plan } = verdict;
    const grant = orUndefined(() => approvals.take('grant', requestDigest(plan, request), fits(plan, edit)));
    return grant && permit(request, verdict, { approvedBy: 'approver', recorded: replyFields(grant), grant });
  }

  return {
    environment: {
      ...baseEnvironment(newCaller()),
      ...hostVariables(),
      SUDO_USER,
      SUDO_UID,
      SUDO_GID: `${account.gid}`,
    },
    decide(id, request, isDryRun) {
      const verdict = verdictOn(request);
      if (isDryRun || verdict.decision === 'allow') return { verdict };
      if (verdict.decision === 'ask') return { verdict, withheld: lackingApproval(id, request, verdict.plan) };
      refuse(id, request, verdict);
      return { verdict };
    },
    authorize(id, request, obstacle) {
      const caller = newCaller();
      const verdict = obstacle ?? verdictOn(request, caller);
      if (verdict.decision === 'deny') return refuse(id, request, verdict);
      const edit = request.edit && prepareEdit(verdict.plan, request, caller);
      const permitted = verdict.decision === 'allow' ? permit(request, verdict) : spendGrant(request, verdict, edit);
      if (!permitted) return refuse(id, request, NO_GRANT);
      const fields = { ...runFields(id, request, verdict.plan), ...approvalFields(permitted) };
      return log({ event: 'start', ...fields, launcher: 'gate' }) ?? { ...permitted, edit };
    },
    around(id, permit, stop, act) {
      const grant = permit.approval?.grant;
      return grant && recorders ? recorders.around(id, permit, grant, stop, act) : act();
    },
    expectApproval: () => void recorders?.warm(),
    changes: (runId) => listChanges(layout.changes, runId),
    finished(id, { request, plan }, outcome) {
      const problem = log({ ...endRecord(outcome), ...runFields(id, request, plan) });
      return problem ? { ...noteUnrecorded(outcome, "the gate's log"), unrecorded: problem } : outcome;
    },
    poll: (approvalId) => stateOfQuestion(approvals, approvalId),
    withdraw(id, approvalId) {
      if (orUndefined(() => approvals.withdraw(approvalId)))
        log({ event: 'deny', run_id: id, approval_id: approvalId, status: 'denied', code: 'cancelled' });
    },
    releaseState: watchRelease(layout),
  };
}
