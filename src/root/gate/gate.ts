import { stateOfQuestion, tellingConsole } from '../../core/approval/console-link.ts';
import { AskingDirectory, replyFields } from '../../core/approval/directory.ts';
import { type Facts, factsOf, type StepsFacts } from '../../core/approval/facts.ts';
import { mayComeRight } from '../../core/approval/steps.ts';
import type { RecordFields } from '../../core/audit/record.ts';
import {
  approvalFields,
  denialFields,
  endRecord,
  noteUnrecorded,
  planFields,
  requestFields,
} from '../../core/audit/record.ts';
import { prepareEdit } from '../../core/edit/prepare.ts';
import { callerFromRoot } from '../../core/gate/caller.ts';
import { decideUndo, listChanges } from '../../core/gate/changes.ts';
import { watchRelease } from '../../core/gate/install-record.ts';
import { watchGatePolicy } from '../../core/gate/installed-policy.ts';
import { gateLayout } from '../../core/gate/layout.ts';
import { findAccount } from '../../core/host/accounts.ts';
import { baseEnvironment } from '../../core/host/environment.ts';
import { hostVariables } from '../../core/host/host-variables.ts';
import { ownFile } from '../../core/host/self.ts';
import { decide } from '../../core/policy/decide.ts';
import {
  type DecodedRequest,
  decodeRequest,
  type Request,
  requestProblem,
  stepsRequest,
} from '../../core/policy/request.ts';
import { type Deny, deny, type Plan, permit, type Verdict } from '../../core/policy/verdict.ts';
import { compilePolicy } from '../../core/policy-file/compile.ts';
import { orUndefined } from '../../core/problem.ts';
import type { GateAnswer } from '../../core/protocol/messages.ts';
import { readSteps } from '../../core/protocol/steps-body.ts';
import { createGateLog } from '../gate-log.ts';
import type { Authority } from '../runner.ts';
import { askFor, passOn, type Wanted, yesFor } from './grants.ts';
import { Recorders } from './recorder.ts';

const NO_GRANT = deny({
  code: 'not_approved',
  message:
    "This needs a person's approval through the gate's approver, and none is waiting. A change to a file that it names voids one.",
  hint: 'Call again to ask for one.',
});

const BAD_STEPS = deny(
  { code: 'invalid_argument', message: 'The steps are malformed.', hint: '' },
  { status: 'invalid' },
);

const runFields = (id: string, request: Request, plan: Plan) => ({
  run_id: id,
  ...requestFields(request),
  ...planFields(plan),
});

/** The gate for the user whom sudo names. Nothing else that it goes by comes from its caller. */
export function openGate({ SUDO_USER = '', SUDO_UID }: NodeJS.ProcessEnv): Authority {
  const account = findAccount(SUDO_USER);
  if (!account || `${account.uid}` !== SUDO_UID)
    throw new Error('the gate must be started through sudo');
  const layout = gateLayout(account.name);
  const newCaller = () => callerFromRoot(account);
  // Its own presets, since a later release's may hold keys that this code would pass over.
  const policy = watchGatePolicy(
    { ...layout, presets: ownFile('presets.json') },
    newCaller,
    compilePolicy,
  );
  const approvals = new AskingDirectory(layout.approvals);
  const log = tellingConsole(approvals, createGateLog(layout.logs, account.name));
  // Saving and restoring safely needs /proc.
  const recorders = process.platform === 'linux' ? new Recorders(account.name) : undefined;
  const verdictOn = (decoded: DecodedRequest, caller = newCaller()) =>
    decoded.kind === 'undo'
      ? decideUndo(policy(), decoded, layout.changes)
      : decide(policy(), decoded.request, caller);

  function refuse(id: string, request: Request, denial: Deny) {
    log({ event: 'deny', run_id: id, ...requestFields(request), ...denialFields(denial) });
    return denial.problem;
  }

  function wanted(request: Request, plan?: Plan): Wanted {
    return yesFor(
      request,
      newCaller(),
      plan,
      plan && request.edit && prepareEdit(plan, request, newCaller()),
    );
  }

  const takeGrant = ({ digest, fits }: Wanted) =>
    orUndefined(() => approvals.take('grant', digest, fits));

  /** A step that is denied at its turn has had it. The later ones go on only if it may fail, or was an edit with nothing to do. */
  function refuseAtTurn(id: string, request: Request, denial: Deny) {
    const grant = request.step && takeGrant(wanted(request));
    if (request.step?.mayFail || denial.problem.code === 'unchanged')
      passOn(approvals, request, grant);
    return refuse(id, request, denial);
  }

  function lackingApproval(fields: RecordFields, yes: Wanted, facts: Facts | StepsFacts) {
    const notApproved = askFor(approvals, layout, yes, facts);
    if (!notApproved) return undefined;
    const { status, approvalId, problem } = notApproved;
    const details = approvalId ? { approval_id: approvalId } : { code: problem.code };
    log({ event: approvalId ? 'approval' : 'deny', ...fields, status, ...details });
    return notApproved;
  }

  /** Nobody is asked if a step is denied for good. Each is decided again at its turn. */
  function decideSteps(id: string, whole: Request): GateAnswer {
    const request = stepsRequest({
      reason: whole.reason,
      client: whole.client,
      asker: whole.asker,
    });
    const steps = requestProblem(request) ? undefined : readSteps(whole);
    const plans: (Plan | undefined)[] = [];
    let verdict: Verdict = BAD_STEPS;
    for (const step of steps ?? []) {
      const own = step.stream ? BAD_STEPS : decide(policy(), step, newCaller());
      const isDenied = own.decision === 'deny' && !mayComeRight(own, step, policy());
      if (isDenied || own.decision !== 'deny') verdict = own;
      if (isDenied) break;
      plans.push(own.decision === 'deny' ? undefined : own.plan);
    }
    if (verdict.decision === 'deny') refuse(id, request, verdict);
    if (verdict.decision === 'deny' || !steps) return { verdict };
    const facts = { request, steps: steps.map((step, at) => factsOf(plans[at], step)) };
    const fields = { run_id: id, ...requestFields(request), steps: steps.length };
    return {
      verdict,
      withheld: lackingApproval(fields, wanted(steps[0] as Request, plans[0]), facts),
    };
  }

  const base = baseEnvironment(newCaller());
  return {
    // The host's variables are read for each run, as they are for the trial that predicts it.
    get environment() {
      return { ...base, ...hostVariables(), SUDO_USER, SUDO_UID, SUDO_GID: `${account.gid}` };
    },
    decide(id, request, isDryRun) {
      const decoded = decodeRequest(request);
      if (decoded.kind === 'steps' && !isDryRun) return decideSteps(id, request);
      const verdict = verdictOn(decoded);
      if (verdict.decision === 'deny' && !isDryRun) refuseAtTurn(id, request, verdict);
      if (isDryRun || verdict.decision !== 'ask' || request.step) return { verdict };
      const { plan } = verdict;
      return {
        verdict,
        withheld: lackingApproval(
          runFields(id, request, plan),
          wanted(request, plan),
          factsOf(plan, request),
        ),
      };
    },
    authorize(id, request, obstacle) {
      if (obstacle) return refuse(id, request, obstacle);
      const caller = newCaller();
      const verdict = verdictOn(decodeRequest(request), caller);
      if (verdict.decision === 'deny') return refuseAtTurn(id, request, verdict);
      const edit = request.edit && prepareEdit(verdict.plan, request, caller);
      // A step that is allowed takes its turn too.
      const isFree = verdict.decision === 'allow' && !request.step;
      const grant = isFree ? undefined : takeGrant(yesFor(request, caller, verdict.plan, edit));
      const approval = grant && { approvedBy: 'approver', recorded: replyFields(grant), grant };
      const permitted = isFree
        ? permit(request, verdict)
        : approval && permit(request, verdict, approval);
      if (!permitted) return refuse(id, request, NO_GRANT);
      const fields = { ...runFields(id, request, verdict.plan), ...approvalFields(permitted) };
      return log({ event: 'start', ...fields, launcher: 'gate' }) ?? { ...permitted, edit };
    },
    around(id, permit, stop, act) {
      const grant = permit.approval?.grant;
      return grant && recorders
        ? recorders.around(id, permit, grant.steps?.[0] ?? grant, stop, act)
        : act();
    },
    expectApproval: () => void recorders?.warm(),
    changes: (runId) => listChanges(layout.changes, runId),
    finished(id, { request, plan, approval }, outcome) {
      const { status, exitCode, edit } = outcome;
      const mayGoOn = request.step?.mayFail
        ? status !== 'stopped' && status !== 'denied'
        : exitCode === 0;
      if (mayGoOn || edit?.status === 'unchanged') passOn(approvals, request, approval?.grant);
      const problem = log({ ...endRecord(outcome), ...runFields(id, request, plan) });
      return problem
        ? { ...noteUnrecorded(outcome, "the gate's log"), unrecorded: problem }
        : outcome;
    },
    poll: (approvalId) => stateOfQuestion(approvals, approvalId),
    withdraw(id, approvalId) {
      if (orUndefined(() => approvals.withdraw(approvalId)))
        log({
          event: 'deny',
          run_id: id,
          approval_id: approvalId,
          status: 'denied',
          code: 'cancelled',
        });
    },
    releaseState: watchRelease(layout),
  };
}
