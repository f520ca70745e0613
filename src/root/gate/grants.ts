import { existsSync } from 'node:fs';
import { askerOf } from '../../core/approval/asker.ts';
import { openConsole } from '../../core/approval/directory.ts';
import {
  type Facts,
  matchesSnapshot,
  requestDigest,
  type StepsFacts,
  stepMatchesSnapshot,
} from '../../core/approval/facts.ts';
import type { StoredReply } from '../../core/approval/grant.ts';
import {
  cannotPost,
  type NotApproved,
  refusalFromReply,
} from '../../core/approval/not-approved.ts';
import { stepKey } from '../../core/approval/steps.ts';
import type { RecordFields } from '../../core/audit/record.ts';
import type { PreparedEdit } from '../../core/edit/edit.ts';
import { prepareEdit } from '../../core/edit/prepare.ts';
import { approverLine } from '../../core/gate/layout.ts';
import type { Caller } from '../../core/host/caller.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { orUndefined } from '../../core/problem.ts';
import type { GateContext } from './context.ts';

// A grant is a person's yes to one request: a file that the approver leaves in root's approvals
// directory. Here the gate works out which grant a request needs, asks for it and spends it.

/**
 * Posted with every question. A console from release 2.1.0 that stayed open over an upgrade shows
 * this text, since it cannot word a question itself. A yes given there grants nothing.
 */
const FOR_OLD_CONSOLE = {
  title: 'This console is older than the gate.',
  lines: ['Close it, and open it again.'],
};

/** Describes the grant that a request needs. */
export interface NeededGrant {
  /** The digest that the grant is stored under. */
  digest: string;
  /** Whether an answer stored under that digest is valid for this request now. */
  fits(reply: StoredReply): boolean;
}

/**
 * A yes from a pass, which is the console's 15-minute approval of one server or `sudo39 wrap`, is
 * only for that process: its asker. Any other answer is for whoever sends the request.
 */
function isForAsker({ asker }: Pick<Request, 'asker'>, { lasts }: StoredReply): boolean {
  return !lasts?.asker || lasts.asker === askerOf(asker);
}

/**
 * Describes the grant for a request. It is valid only while the files in its snapshot (`seen`) are
 * as the person was shown them. `plan` is missing only for a step that the policy denies just now.
 */
export function grantNeededFor(
  request: Request,
  caller: Caller,
  plan?: Plan,
  edit?: PreparedEdit,
): NeededGrant {
  if (request.step || !plan) {
    const isUnchanged = (reply: StoredReply) =>
      !plan || stepMatchesSnapshot(reply.steps?.[0]?.seen, plan, caller, edit);
    return {
      digest: stepKey(request),
      fits: (reply) => isForAsker(request, reply) && isUnchanged(reply),
    };
  }
  return {
    digest: requestDigest(plan, request),
    fits: (reply) => isForAsker(request, reply) && matchesSnapshot(reply.seen, plan, caller, edit),
  };
}

/** Like `grantNeededFor`, but reads an edit's file itself. */
export function grantNeededNow(gate: GateContext, request: Request, plan?: Plan): NeededGrant {
  const edit = plan && request.edit && prepareEdit(plan, request, gate.newCaller());
  return grantNeededFor(request, gate.newCaller(), plan, edit);
}

/** Spends the grant and returns it, if it is there. */
export function takeGrant(gate: GateContext, needed: NeededGrant): StoredReply | undefined {
  return orUndefined(() => gate.approvals.take('grant', needed.digest, needed.fits));
}

/**
 * Returns nothing if the grant is there already. Otherwise it returns why the request cannot run
 * yet, and logs that with `fields`: a person said no, or a question has now been posted for them.
 */
export function askForGrant(
  gate: GateContext,
  needed: NeededGrant,
  facts: Facts | StepsFacts,
  fields: RecordFields,
): NotApproved | undefined {
  const notApproved = findAnswerOrAsk(gate, needed, facts);
  if (!notApproved) return undefined;

  const { status, approvalId, problem } = notApproved;
  if (approvalId) gate.log({ event: 'approval', ...fields, status, approval_id: approvalId });
  else gate.log({ event: 'deny', ...fields, status, code: problem.code });
  return notApproved;
}

function findAnswerOrAsk(
  gate: GateContext,
  { digest, fits }: NeededGrant,
  facts: Facts | StepsFacts,
): NotApproved | undefined {
  const { approvals } = gate;
  // A grant is void once a file in its snapshot has changed.
  const isVoid = (grant: StoredReply) => isForAsker(facts.request, grant) && !fits(grant);
  // A refusal lapses in the same way, unless it has no snapshot.
  const stillApplies = (refusal: StoredReply) => !(refusal.seen ?? refusal.steps) || fits(refusal);
  try {
    if (approvals.isGranted(digest, fits)) return undefined;

    // Delete a void grant. If the file were changed back, it would count beside the new answer.
    approvals.take('grant', digest, isVoid);

    const refusal = approvals.take('refusal', digest, stillApplies);
    if (refusal) return refusalFromReply(refusal);
    return postQuestion(gate, digest, facts);
  } catch (error) {
    return cannotPost(error);
  }
}

/** Leaves a request's facts for the approver, which words the question from them. */
function postQuestion(
  { approvals, layout }: GateContext,
  digest: string,
  facts: Facts | StepsFacts,
): NotApproved {
  const asker = askerOf(facts.request.asker);
  const approvalId = approvals.post({ digest, ...facts, asker, ...FOR_OLD_CONSOLE });

  // Only older servers show this hint. Current ones write their own.
  const who = existsSync(layout.noApproverLine) ? 'an administrator' : 'a person';
  const problem = {
    code: 'needs_approval',
    message: "This needs a person's approval, and nothing was done.",
    hint: `Have ${who} run \`${approverLine(layout, approvalId)}\`, unless their console is open. Then repeat this call.`,
  };
  const isInConsole = openConsole(approvals) !== undefined;
  return { status: 'needs_approval', approvalId, isInConsole, problem };
}
