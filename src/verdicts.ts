import type { Withheld } from './approval/withheld.ts';
import type { Settings } from './config/settings.ts';
import { modeDenial } from './elevation/choose.ts';
import { resolveProgram } from './host/programs.ts';
import { deniedByFault } from './policy/denials.ts';
import { identitiesOf } from './policy/identity.ts';
import { judge } from './policy/judge.ts';
import type { Policy } from './policy/policy.ts';
import { requestProblem } from './policy/request.ts';
import { type Deny, deny, type Plan, type Verdict } from './policy/verdict.ts';
import type { Order } from './run/run.ts';
import type { Ruling } from './runner/messages.ts';
import type { Session } from './session.ts';
import { mention } from './text.ts';

/** A verdict, and who gave it. */
export interface Decision {
  verdict: Verdict;
  policy: Policy;
  /** Set when the gate is to run the command. */
  gate?: {
    /** Whether the gate itself demands an approval, which then only its approver can give. */
    asks: boolean;
    withheld?: Withheld;
  };
}

/** With nothing set at start, the gate's policy applies alone. Otherwise both must allow. */
export function gateStandsAlone({ allowedPrograms, allowUnsafe, policyFile }: Settings): boolean {
  return allowedPrograms.length === 0 && !allowUnsafe && policyFile === undefined;
}

function removedProgram({ caller }: Session, { removedPrograms = [] }: Policy, command: string): Deny | undefined {
  const identities = (name: string) => identitiesOf(name, resolveProgram(name, caller));
  const removed = removedPrograms.find((name) =>
    identities(name).some((identity) => identities(command).includes(identity)),
  );
  if (removed === undefined) return undefined;
  const hint = 'The user can add it back, or reload the policy.';
  return deny({
    code: 'not_allowed',
    message: `program is not allowed: ${mention(removed)} was removed in this session.`,
    hint,
  });
}

/** The server's own limits can shorten the gate's. As ever, a rule's limit goes before the variable's. */
function narrowed(plan: Plan, own: Plan | undefined, { timeoutSecs }: Settings): Plan {
  const ownLimit = own?.ruleCeilingSecs ?? (plan.ruleCeilingSecs === undefined ? timeoutSecs : Infinity);
  return { ...plan, timeoutSecs: Math.min(plan.timeoutSecs, ownLimit) };
}

async function underGate(
  session: Session,
  policy: Policy,
  { request, mode }: Order,
  runId?: string,
): Promise<Decision> {
  const { gate, settings, caller } = session;
  const malformed = requestProblem(request);
  const own = gateStandsAlone(settings) ? undefined : judge(policy, request, caller);
  const denial =
    (policy.fault === undefined ? undefined : deniedByFault(policy.fault)) ??
    (malformed && deny(malformed, { status: 'invalid' })) ??
    modeDenial(mode, settings) ??
    modeDenial('sudo', settings) ??
    removedProgram(session, policy, request.command);
  if (denial || own?.decision === 'deny') return { verdict: denial ?? (own as Deny), policy };

  // The gate decides afresh before it runs anything, so what its policy plainly allows needs no question to it now.
  // The rest does: root sees folders that this user cannot, and keeps the record of refusals.
  const preview = judge(await gate.policy(), request, caller);
  const { verdict, withheld }: Ruling =
    preview.decision === 'allow' ? { verdict: preview } : await gate.decide(request, runId);
  if (verdict.decision !== 'deny') {
    const decision = own?.decision === 'ask' ? 'ask' : verdict.decision;
    const plan = narrowed(verdict.plan, own?.plan, settings);
    if ((request.timeoutSecs ?? 0) > plan.timeoutSecs) {
      const message = `SUDO39_TIMEOUT_SECS admits ${plan.timeoutSecs} s at most, not ${request.timeoutSecs} s.`;
      return { verdict: deny({ code: 'not_admitted', message, hint: 'Ask for less.' }), policy };
    }
    return { verdict: { decision, plan }, policy, gate: { asks: verdict.decision === 'ask', withheld } };
  }
  const isPolicys = verdict.status === 'denied' && verdict.problem.code !== 'rate_limited';
  const hint = isPolicys ? `${verdict.problem.hint} ${gate.howToWiden}` : verdict.problem.hint;
  return { verdict: { ...verdict, problem: { ...verdict.problem, hint } }, policy };
}

export function decisionWithoutGate({ caller, settings }: Session, policy: Policy, { request, mode }: Order): Decision {
  const verdict = judge(policy, request, caller);
  return { verdict: (verdict.decision !== 'deny' && modeDenial(mode, settings)) || verdict, policy };
}

/** The verdict that a real run gets. Without a run's id it is a dry run, which leaves no trace. */
export async function decisionOn(session: Session, order: Order, runId?: string): Promise<Decision> {
  const policy = await session.store.current();
  return session.gate.isInstalled()
    ? underGate(session, policy, order, runId)
    : decisionWithoutGate(session, policy, order);
}
