import { existsSync } from 'node:fs';
import { askerOf } from '../../core/approval/asker.ts';
import { type AskingDirectory, openConsole } from '../../core/approval/directory.ts';
import {
  type Facts,
  matchesSnapshot,
  requestDigest,
  type StepsFacts,
  stepMatchesSnapshot,
} from '../../core/approval/facts.ts';
import type { StoredReply } from '../../core/approval/grant.ts';
import { cannotPost, type NotApproved, refused } from '../../core/approval/not-approved.ts';
import { stepKey } from '../../core/approval/steps.ts';
import type { PreparedEdit } from '../../core/edit/edit.ts';
import { approverLine, type GateLayout } from '../../core/gate/layout.ts';
import type { Caller } from '../../core/host/caller.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { orUndefined } from '../../core/problem.ts';

/** A console that was opened before an upgrade from 2.1.0 shows this, and its yes grants nothing. */
const FOR_OLD_CONSOLE = {
  title: 'This console is older than the gate.',
  lines: ['Close it, and open it again.'],
};

/** The yes that a request needs: where it would lie, and what it must have been given for. */
export interface Wanted {
  digest: string;
  fits(reply: StoredReply): boolean;
}

const isFor = ({ asker }: Pick<Request, 'asker'>, { lasts }: StoredReply) =>
  !lasts?.asker || lasts.asker === askerOf(asker);

/** A grant counts only while the machine is as the person saw it, and one from a pass only for the pass's asker. */
export function yesFor(request: Request, caller: Caller, plan?: Plan, edit?: PreparedEdit): Wanted {
  if (request.step || !plan) {
    const fits = (reply: StoredReply) =>
      isFor(request, reply) &&
      (!plan || stepMatchesSnapshot(reply.steps?.[0]?.seen, plan, caller, edit));
    return { digest: stepKey(request), fits };
  }
  return {
    digest: requestDigest(plan, request),
    fits: (reply) => isFor(request, reply) && matchesSnapshot(reply.seen, plan, caller, edit),
  };
}

/** Nothing when a grant waits. Otherwise a refusal is handed over, or the facts are left for the approver. */
export function askFor(
  approvals: AskingDirectory,
  layout: GateLayout,
  { digest, fits }: Wanted,
  facts: Facts | StepsFacts,
): NotApproved | undefined {
  try {
    if (approvals.isGranted(digest, fits)) return undefined;
    // A void yes must not hold again, beside a new answer, once the machine is changed back.
    approvals.take('grant', digest, (reply) => isFor(facts.request, reply) && !fits(reply));
    const refusal = approvals.take(
      'refusal',
      digest,
      (reply) => !(reply.seen ?? reply.steps) || fits(reply),
    );
    if (refusal) return refused(refusal);
    const approvalId = approvals.post({
      digest,
      ...facts,
      asker: askerOf(facts.request.asker),
      ...FOR_OLD_CONSOLE,
    });
    // Today's servers word this themselves.
    const who = existsSync(layout.noApproverLine) ? 'an administrator' : 'a person';
    const hint = `Have ${who} run \`${approverLine(layout, approvalId)}\`, unless their console is open. Then repeat this call.`;
    const problem = {
      code: 'needs_approval',
      message: "This needs a person's approval, and nothing was done.",
      hint,
    };
    return {
      status: 'needs_approval',
      approvalId,
      isInConsole: openConsole(approvals) !== undefined,
      problem,
    };
  } catch (error) {
    return cannotPost(error);
  }
}

/** Leaves the rest of a yes to steps for the next of them. */
export function passOn(
  approvals: AskingDirectory,
  { step }: Request,
  grant: StoredReply | undefined,
): void {
  if (step?.next && grant?.steps)
    orUndefined(() => approvals.grant(step.next, { ...grant, steps: grant.steps?.slice(1) }));
}
