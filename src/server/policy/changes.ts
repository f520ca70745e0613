import type { RecordFields } from '../../core/audit/record.ts';
import { underPolicy } from '../../core/host/caller.ts';
import { resolveProgram } from '../../core/host/programs.ts';
import { isSameProgram } from '../../core/policy/identity.ts';
import type { Policy } from '../../core/policy/policy.ts';
import { commandFault } from '../../core/policy/request.ts';
import { deniedByFault } from '../../core/policy/verdict.ts';
import type { Problem } from '../../core/problem.ts';
import { clip, mention } from '../../core/text.ts';
import type { Question } from '../../ui/question/question.ts';
import type { CallContext } from '../approval/call-context.ts';
import { changeQuestion } from '../approval/change-question.ts';
import { type PolicyChange, phraseFor, promptNameFor } from '../approval/phrases.ts';
import type { ToolResult } from '../jobs/result-schema.ts';
import { retireCachedRunner } from '../launchers/windows/windows-runner.ts';
import type { Session } from '../session.ts';
import type { PolicyChanges, Settings } from '../settings/settings.ts';
import { policyFromSettings } from './from-settings.ts';
import { gateStandsAlone } from './under-gate.ts';
import { widens } from './widening.ts';

/** The policy now in force, or why the change was refused. */
export type Changed = { policy: Policy } | { refusal: ToolResult };

export function changesNeed(
  { policyChanges, policyFile }: Settings,
  canAskPerson: boolean,
): PolicyChanges {
  return policyChanges ?? (policyFile !== undefined || canAskPerson ? 'person' : 'phrase');
}

function withoutProgram(session: Session, policy: Policy, command: string): Policy {
  const caller = underPolicy(session.caller, policy.file);
  const removed = resolveProgram(command, caller);
  const isRemoved = (allowed: string) => {
    const program = removed && resolveProgram(allowed, caller);
    return allowed === command || (removed && program && isSameProgram(program, removed));
  };
  const [allowedPrograms, removedPrograms] = [
    policy.allowedPrograms,
    policy.removedPrograms ?? [],
  ].map((names) => names.filter((name) => !isRemoved(name))) as [string[], string[]];
  return { ...policy, allowedPrograms, removedPrograms };
}

function hasGateAlone({ gate, settings }: Session): boolean {
  return gate.isInstalled() && gateStandsAlone(settings);
}

async function proposal(session: Session, policy: Policy, change: PolicyChange): Promise<Policy> {
  switch (change.action) {
    case 'add_allowed_program': {
      const { removedPrograms } = withoutProgram(session, policy, change.program);
      const added = hasGateAlone(session) ? [] : [change.program];
      return {
        ...policy,
        removedPrograms,
        allowedPrograms: [...new Set([...policy.allowedPrograms, ...added])],
      };
    }
    case 'remove_allowed_program': {
      const { allowedPrograms } = withoutProgram(session, policy, change.program);
      const blocked = session.gate.isInstalled() ? [change.program] : [];
      return {
        ...policy,
        allowedPrograms,
        removedPrograms: [...new Set([...(policy.removedPrograms ?? []), ...blocked])],
      };
    }
    case 'set_allow_unsafe':
      return { ...policy, allowUnsafe: change.enabled };
    case 'reload_from_env':
      return policyFromSettings(session.settings, session.caller);
  }
}

function programProblem({ caller }: Session, program: string): Problem | undefined {
  const hasArguments = /\s/.test(program) && !resolveProgram(program, caller);
  const fault = hasArguments ? 'is not a single program path' : commandFault(program);
  if (fault === undefined) return undefined;
  return {
    code: 'invalid_argument',
    message: `program ${mention(program)} ${fault}.`,
    hint: 'Give a bare name or an absolute path.',
  };
}

function wrongPhrase(change: PolicyChange): Problem {
  return {
    code: 'confirmation_mismatch',
    message: 'confirmation mismatch: nothing was changed.',
    hint: `The user gets the exact phrase from this server's ${promptNameFor(change)} prompt. Ask them for it.`,
  };
}

export async function changePolicy(
  session: Session,
  change: PolicyChange,
  confirmation: string,
  call: CallContext,
): Promise<Changed> {
  const { store, approvals, audit, settings, caller } = session;
  const value =
    'program' in change
      ? clip(change.program, 4096)
      : 'enabled' in change
        ? change.enabled
        : undefined;
  const fields = { action: change.action, value };
  function refuse(status: ToolResult['status'], error: Problem, approvalId?: string): Changed {
    audit({
      event: approvalId ? 'approval' : 'deny',
      ...fields,
      status,
      code: error.code,
      approval_id: approvalId,
    });
    return { refusal: { status, approval_id: approvalId, error } };
  }

  const invalid = 'program' in change ? programProblem(session, change.program) : undefined;
  if (invalid) return refuse('invalid', invalid);
  if (confirmation !== phraseFor(change)) return refuse('denied', wrongPhrase(change));

  async function step(before: Policy): Promise<[Policy, Changed | Question]> {
    if (before.fault !== undefined && change.action !== 'reload_from_env') {
      return [before, refuse('denied', deniedByFault(before.fault).problem)];
    }
    const proposed = await proposal(session, before, change);
    const { file, fault } = before.onDisk ?? {};
    const isStale = before.onDisk && change.action !== 'reload_from_env';
    const after = isStale
      ? { ...proposed, onDisk: { ...proposed, file, fault, onDisk: undefined } }
      : proposed;
    const isWider = widens(before, after);
    // All that a tool can add under the gate is a program that a tool removed.
    const reachesPastGate = change.action === 'add_allowed_program' ? !isWider : after.allowUnsafe;
    if (reachesPastGate && hasGateAlone(session)) {
      const message = "The gate's policy applies, and no tool can widen it.";
      return [
        before,
        refuse('denied', { code: 'gate_policy', message, hint: session.gate.howToWiden }),
      ];
    }
    let approval: RecordFields = { approved_by: 'phrase' };
    if (isWider && changesNeed(settings, call.person !== undefined) !== 'phrase') {
      const question = changeQuestion(change, before, after, caller);
      const spent = approvals.spend(question);
      if (!spent) return [before, { ...question, recorded: fields }];
      approval = { approved_by: spent.approvedBy, ...spent.recorded };
    }
    const unrecorded = audit({
      event: 'policy_update',
      ...fields,
      ...approval,
      status: after.fault && 'failed',
    });
    // Narrowing must work even when nothing can be recorded.
    if (unrecorded && isWider) return [before, refuse('denied', unrecorded)];
    retireCachedRunner();
    if (after.fault === undefined) return [after, { policy: after }];
    return [after, { refusal: { status: 'denied', error: deniedByFault(after.fault).problem } }];
  }

  for (let { person } = call; ; person = undefined) {
    const stepped = await store.update(step);
    if (!('digest' in stepped)) return stepped;
    const notApproved = await approvals.ask(stepped, { ...call, person });
    if (!notApproved) continue;
    const wayBack = settings.policyChanges
      ? ''
      : ' A user who wants the phrase alone to do sets SUDO39_POLICY_CHANGES=phrase.';
    return refuse(
      notApproved.status,
      { ...notApproved.problem, hint: notApproved.problem.hint + wayBack },
      notApproved.approvalId,
    );
  }
}
