import { stateOfQuestion } from '../../core/approval/console-link.ts';
import { replyFields } from '../../core/approval/directory.ts';
import { factsOf } from '../../core/approval/facts.ts';
import {
  approvalFields,
  endRecord,
  noteUnrecorded,
  planFields,
  type RecordFields,
  requestFields,
} from '../../core/audit/record.ts';
import { prepareEdit } from '../../core/edit/prepare.ts';
import { decideUndo, listChanges } from '../../core/gate/changes.ts';
import { watchRelease } from '../../core/gate/install-record.ts';
import { findAccount } from '../../core/host/accounts.ts';
import type { Caller } from '../../core/host/caller.ts';
import { baseEnvironment } from '../../core/host/environment.ts';
import { hostVariables } from '../../core/host/host-variables.ts';
import { decide } from '../../core/policy/decide.ts';
import { type DecodedRequest, decodeRequest, type Request } from '../../core/policy/request.ts';
import { deny, type Permit, type Plan, permit, type Verdict } from '../../core/policy/verdict.ts';
import { orUndefined, type Problem } from '../../core/problem.ts';
import type { Outcome } from '../../core/process/outcome.ts';
import type { GateAnswer } from '../../core/protocol/messages.ts';
import type { Authority } from '../authority.ts';
import { type GateContext, openGateContext, refuse } from './context.ts';
import { askForGrant, grantNeededFor, grantNeededNow, takeGrant } from './grants.ts';
import { Recorders } from './recorder.ts';
import { continueAfterStep, decideSteps, refuseAtTurn } from './steps.ts';

// The gate runs as root for one user, who starts it through sudo, and it trusts nothing that the
// user's server says. This file holds its decisions. The runner (../runner.ts) calls them in order:
//
//   1. `decideRequest` gives a verdict. If that is "ask", it leaves a question for a person, whose
//      yes becomes a grant: a file that only root can write, and that is good for one run.
//   2. `authorize` decides again when the caller wants the run, and spends the grant.
//   3. The runner runs the command. If a person approved it, a recorder saves for undo around it.
//   4. `recordEnd` logs how it ended.
//
// A caller may skip step 1, so step 2 relies on nothing from it.

const NO_GRANT = deny({
  code: 'not_approved',
  message:
    "This needs a person's approval through the gate's approver, and none is waiting. A change to a file that it names voids one.",
  hint: 'Call again to ask for one.',
});

/** Opens the gate for the user whom sudo names. It takes nothing else from the environment. */
export function openGate({ SUDO_USER = '', SUDO_UID }: NodeJS.ProcessEnv): Authority {
  const account = findAccount(SUDO_USER);
  if (!account || `${account.uid}` !== SUDO_UID)
    throw new Error('the gate must be started through sudo');

  const gate = openGateContext(account);
  // Only Linux has undo, because saving and restoring safely needs /proc.
  const recorders = process.platform === 'linux' ? new Recorders(account.name) : undefined;
  const baseVariables = baseEnvironment(gate.newCaller());
  const sudoVariables = { SUDO_USER, SUDO_UID, SUDO_GID: `${account.gid}` };

  return {
    // The host's variables are read for each run, as they are for the preview that predicts it.
    get environment() {
      return { ...baseVariables, ...hostVariables(), ...sudoVariables };
    },
    decide: (id, request, isDryRun) => decideRequest(gate, id, decodeRequest(request), isDryRun),
    authorize(id, request, obstacle) {
      if (obstacle) return refuse(gate, id, request, obstacle);
      return authorize(gate, id, decodeRequest(request));
    },
    around(id, permitted, stop, execute) {
      const grant = permitted.approval?.grant;
      if (!grant || !recorders) return execute();
      // In a grant for a list of steps, the first entry is for the step whose turn it is.
      return recorders.around(id, permitted, grant.steps?.[0] ?? grant, stop, execute);
    },
    finished: (id, permitted, outcome) => recordEnd(gate, id, permitted, outcome),
    expectApproval: () => void recorders?.warm(),
    changes: (runId) => listChanges(gate.layout.changes, runId),
    poll: (approvalId) => stateOfQuestion(gate.approvals, approvalId),
    withdraw: (id, approvalId) => withdrawQuestion(gate, id, approvalId),
    releaseState: watchRelease(gate.layout),
  };
}

/** Gives the verdict on a request. Unless it is a dry run, logs a denial or posts a question. */
function decideRequest(
  gate: GateContext,
  id: string,
  decoded: DecodedRequest,
  isDryRun: boolean,
): GateAnswer {
  const { request } = decoded;
  if (decoded.kind === 'steps' && !isDryRun) return decideSteps(gate, id, request);

  const verdict = verdictOn(gate, decoded, gate.newCaller());
  if (isDryRun) return { verdict };
  if (verdict.decision === 'deny') refuseAtTurn(gate, id, request, verdict);
  // A step gets no question of its own: the person was asked about its whole list.
  if (verdict.decision !== 'ask' || request.step) return { verdict };

  const { plan } = verdict;
  const fields = runFields(id, request, plan);
  const needed = grantNeededNow(gate, request, plan);
  return { verdict, withheld: askForGrant(gate, needed, factsOf(plan, request), fields) };
}

/** Returns the permit to run a request, or why there is none. Nothing runs as root without it. */
function authorize(gate: GateContext, id: string, decoded: DecodedRequest): Permit | Problem {
  const { request } = decoded;
  const caller = gate.newCaller();

  // Ask the policy, as it and the machine are now.
  const verdict = verdictOn(gate, decoded, caller);
  if (verdict.decision === 'deny') return refuseAtTurn(gate, id, request, verdict);
  const { plan } = verdict;

  // This one reading of an edit's file is both checked against the grant and used for the edit.
  const edit = request.edit && prepareEdit(plan, request, caller);

  // Spend the person's grant. A step needs one even if it is allowed, to keep its list in order.
  let permitted: Permit;
  if (verdict.decision === 'allow' && !request.step) {
    permitted = permit(request, verdict);
  } else {
    const grant = takeGrant(gate, grantNeededFor(request, caller, plan, edit));
    if (!grant) return refuse(gate, id, request, NO_GRANT);
    const approval = { approvedBy: 'approver', recorded: replyFields(grant), grant };
    permitted = permit(request, verdict, approval);
  }

  // Record the start. What cannot be recorded does not run.
  const fields = { ...runFields(id, request, plan), ...approvalFields(permitted) };
  const logProblem = gate.log({ event: 'start', ...fields, launcher: 'gate' });
  return logProblem ?? { ...permitted, edit };
}

/** The one source of verdicts, for dry runs, questions and runs alike. */
function verdictOn(gate: GateContext, decoded: DecodedRequest, caller: Caller): Verdict {
  switch (decoded.kind) {
    case 'undo':
      return decideUndo(gate.policy(), decoded, gate.layout.changes);
    default:
      // A command or an edit. A list of steps never runs as a whole: here its reserved name is
      // looked up like any other program's.
      return decide(gate.policy(), decoded.request, caller);
  }
}

/** Logs how a run ended. Returns its outcome, with a note if the log did not take the record. */
function recordEnd(gate: GateContext, id: string, permitted: Permit, outcome: Outcome): Outcome {
  continueAfterStep(gate, permitted, outcome);

  const { request, plan } = permitted;
  const logProblem = gate.log({ ...endRecord(outcome), ...runFields(id, request, plan) });
  if (!logProblem) return outcome;
  return { ...noteUnrecorded(outcome, "the gate's log"), unrecorded: logProblem };
}

function withdrawQuestion({ approvals, log }: GateContext, id: string, approvalId: string): void {
  const wasWaiting = orUndefined(() => approvals.withdraw(approvalId));
  if (!wasWaiting) return;
  log({ event: 'deny', run_id: id, approval_id: approvalId, status: 'denied', code: 'cancelled' });
}

/** The fields that identify a run in each of its log records. */
function runFields(id: string, request: Request, plan: Plan): RecordFields {
  return { run_id: id, ...requestFields(request), ...planFields(plan) };
}
