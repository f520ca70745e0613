import type { RecordFields } from '../../core/audit/record.ts';
import { withTrustedFolders } from '../../core/host/caller.ts';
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

// Carries out the tools that change the policy while the server runs: adding or removing a program,
// switching unsafe mode, and reloading. Each needs its confirmation phrase, and a change that
// widens the policy may need a person's approval too.

/** The policy now in force, or why the change was refused. */
export type PolicyChangeResult = { policy: Policy } | { refusal: ToolResult };

/** What widening the policy takes: SUDO39_POLICY_CHANGES, or else its default. */
export function requirementToWiden(
  { policyChanges, policyFile }: Settings,
  canAskPerson: boolean,
): PolicyChanges {
  return policyChanges ?? (policyFile !== undefined || canAskPerson ? 'person' : 'phrase');
}

/** The policy with a program struck from both the allowed and the removed, under any spelling. */
function withoutProgram(session: Session, policy: Policy, command: string): Policy {
  const caller = withTrustedFolders(session.caller, policy.file);
  const target = resolveProgram(command, caller);
  const namesTarget = (name: string) => {
    const program = target && resolveProgram(name, caller);
    return name === command || (target && program && isSameProgram(program, target));
  };
  const allowedPrograms = policy.allowedPrograms.filter((name) => !namesTarget(name));
  const removedPrograms = (policy.removedPrograms ?? []).filter((name) => !namesTarget(name));
  return { ...policy, allowedPrograms, removedPrograms };
}

function onlyGateDecides({ gate, settings }: Session): boolean {
  return gate.isInstalled() && gateStandsAlone(settings);
}

/** The policy as it would be after the change. Nothing is put in force here. */
async function applyChange(
  session: Session,
  policy: Policy,
  change: PolicyChange,
): Promise<Policy> {
  switch (change.action) {
    case 'add_allowed_program': {
      const { removedPrograms } = withoutProgram(session, policy, change.program);
      // Where only the gate decides, adding a program does no more than take back its removal.
      const added = onlyGateDecides(session) ? [] : [change.program];
      return {
        ...policy,
        removedPrograms,
        allowedPrograms: [...new Set([...policy.allowedPrograms, ...added])],
      };
    }
    case 'remove_allowed_program': {
      const { allowedPrograms } = withoutProgram(session, policy, change.program);
      // The server cannot edit the gate's policy, so it remembers to refuse the program itself.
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

/** The fields by which the audit log names a change. */
function auditFields(change: PolicyChange) {
  const { action } = change;
  if ('program' in change) return { action, value: clip(change.program, 4096) };
  return { action, value: 'enabled' in change ? change.enabled : undefined };
}

/** Records that a change was refused, and builds the tool's result. */
function refuse(
  { audit }: Session,
  change: PolicyChange,
  status: ToolResult['status'],
  error: Problem,
  approvalId?: string,
): PolicyChangeResult {
  audit({
    event: approvalId ? 'approval' : 'deny',
    ...auditFields(change),
    status,
    code: error.code,
    approval_id: approvalId,
  });
  return { refusal: { status, approval_id: approvalId, error } };
}

/** If a wider policy file is waiting for a reload, its `onDisk` policy gets the change too. */
function keepWaitingFile(before: Policy, proposed: Policy, change: PolicyChange): Policy {
  if (!before.onDisk || change.action === 'reload_from_env') return proposed;
  const { file, fault } = before.onDisk;
  return { ...proposed, onDisk: { ...proposed, file, fault, onDisk: undefined } };
}

/**
 * One attempt at a change. Resolves to the policy to go on with, and to either the result or the
 * question that a person must answer first.
 */
async function tryChange(
  session: Session,
  before: Policy,
  change: PolicyChange,
  call: CallContext,
): Promise<[Policy, PolicyChangeResult | Question]> {
  const { approvals, audit, settings, caller } = session;
  const denied = (problem: Problem): [Policy, PolicyChangeResult] => [
    before,
    refuse(session, change, 'denied', problem),
  ];
  if (before.fault !== undefined && change.action !== 'reload_from_env')
    return denied(deniedByFault(before.fault).problem);

  const after = keepWaitingFile(before, await applyChange(session, before, change), change);
  const isWider = widens(before, after);

  // When only the gate decides, adding a program can do no more than take back its removal. If it
  // widened nothing, the program was never removed, and only the gate's policy could allow it.
  const needsGatesPolicy = change.action === 'add_allowed_program' ? !isWider : after.allowUnsafe;
  if (needsGatesPolicy && onlyGateDecides(session)) {
    const message = "The gate's policy applies, and no tool can widen it.";
    return denied({ code: 'gate_policy', message, hint: session.gate.howToWiden });
  }

  let approval: RecordFields = { approved_by: 'phrase' };
  if (isWider && requirementToWiden(settings, call.person !== undefined) !== 'phrase') {
    const question = changeQuestion(change, before, after, caller);
    const spent = approvals.spend(question);
    if (!spent) return [before, { ...question, recorded: auditFields(change) }];
    approval = { approved_by: spent.approvedBy, ...spent.recorded };
  }

  const auditProblem = audit({
    event: 'policy_update',
    ...auditFields(change),
    ...approval,
    status: after.fault && 'failed',
  });
  // Narrowing must work even when nothing can be recorded.
  if (auditProblem && isWider) return denied(auditProblem);

  // An elevated Windows runner that is still up goes by the old policy.
  retireCachedRunner();
  if (after.fault === undefined) return [after, { policy: after }];
  return [after, { refusal: { status: 'denied', error: deniedByFault(after.fault).problem } }];
}

export async function changePolicy(
  session: Session,
  change: PolicyChange,
  confirmation: string,
  call: CallContext,
): Promise<PolicyChangeResult> {
  const { store, approvals, settings } = session;
  const invalid = 'program' in change ? programProblem(session, change.program) : undefined;
  if (invalid) return refuse(session, change, 'invalid', invalid);
  if (confirmation !== phraseFor(change))
    return refuse(session, change, 'denied', wrongPhrase(change));

  // The policy may change while a person thinks, so after a yes the attempt starts afresh. The
  // client's own dialog, `person`, is offered only the first time.
  for (let { person } = call; ; person = undefined) {
    const attempt = await store.update((before) => tryChange(session, before, change, call));
    const isQuestion = 'digest' in attempt;
    if (!isQuestion) return attempt;

    const notApproved = await approvals.ask(attempt, { ...call, person });
    if (!notApproved) continue;

    const { status, problem, approvalId } = notApproved;
    const phraseHint = settings.policyChanges
      ? ''
      : ' A user who wants the phrase alone to do sets SUDO39_POLICY_CHANGES=phrase.';
    const hint = problem.hint + phraseHint;
    return refuse(session, change, status, { ...problem, hint }, approvalId);
  }
}
