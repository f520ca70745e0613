import { resolveProgram } from '../../core/host/programs.ts';
import { areDifferentPrograms, programIdentities } from '../../core/policy/identity.ts';
import type { Policy } from '../../core/policy/policy.ts';
import { type Request, requestProblem } from '../../core/policy/request.ts';
import {
  type Allow,
  type Ask,
  conflictBetween,
  type Deny,
  deniedByFault,
  deny,
  type Plan,
  type Verdict,
} from '../../core/policy/verdict.ts';
import { mention } from '../../core/text.ts';
import { explainProblem } from '../../ui/denial/worded.ts';
import { modeDenial } from '../launchers/choose.ts';
import type { Session } from '../session.ts';
import type { Settings } from '../settings/settings.ts';
import { serverPolicyVerdict } from './file-watch.ts';

// Combines the server's own settings with the verdict of an installed gate. The settings can only
// narrow what the gate allows.

/** Whether the server has no policy of its own, so that only the gate's applies. */
export function gateStandsAlone({ allowedPrograms, allowUnsafe, policyFile }: Settings): boolean {
  return allowedPrograms.length === 0 && !allowUnsafe && policyFile === undefined;
}

/** The denial for a program that a tool has removed in this session. */
function removedProgram(
  { caller }: Session,
  { removedPrograms = [] }: Policy,
  command: string,
): Deny | undefined {
  const identities = (name: string) => programIdentities(name, resolveProgram(name, caller));
  const removed = removedPrograms.find(
    (name) =>
      !areDifferentPrograms(name, command) &&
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

/** The server's verdict, before the gate is asked. Undefined if it leaves all to the gate. */
export function serverVerdict(
  session: Session,
  policy: Policy,
  request: Request,
): Verdict | undefined {
  const { settings, caller } = session;
  const malformed = requestProblem(request);
  if (policy.fault !== undefined) return deniedByFault(policy.fault);
  if (malformed)
    return deny(explainProblem(malformed, policy, request, caller), { status: 'invalid' });
  const denial =
    modeDenial(request.mode ?? 'auto', settings) ??
    // The gate is started through sudo, so that mode must be allowed whichever one was asked for.
    modeDenial('sudo', settings) ??
    removedProgram(session, policy, request.command);
  if (denial || gateStandsAlone(settings)) return denial;
  // The time limit is checked later, in `combineVerdicts`, once the gate's rule is known.
  return serverPolicyVerdict(policy, { ...request, timeoutSecs: undefined }, caller);
}

/** Whether the server's rule sets a directory, arguments or variables that the gate's does not. */
function plansConflict(
  serverPlan: Plan,
  gatePlan: Plan,
  policy: Policy,
  request: Request,
): boolean {
  // The default of "/" is no demand, and neither is the directory of a setting that acts as a rule.
  const setsOtherDirectory =
    serverPlan.cwd !== gatePlan.cwd &&
    serverPlan.cwd !== '/' &&
    policy.file?.rules.some(({ label }) => label === serverPlan.rule);
  const prependsOthers =
    serverPlan.args.length > request.args.length &&
    String(serverPlan.args) !== String(gatePlan.args);
  const setsOtherVariables = Object.entries(serverPlan.env).some(
    ([name, value]) => gatePlan.env[name] !== value,
  );
  return setsOtherDirectory || prependsOthers || setsOtherVariables;
}

/** The server's limit on time. A limit in either side's rule goes before SUDO39_TIMEOUT_SECS. */
function serverCeilingSecs(serverPlan: Plan | undefined, gatePlan: Plan, policy: Policy): number {
  if (serverPlan?.isCeilingFromRule) return serverPlan.ceilingSecs;
  return gatePlan.isCeilingFromRule ? Infinity : policy.timeoutSecs;
}

/**
 * Joins the two verdicts. The gate's plan is the one that runs. The server's verdict can only
 * shorten its time, add a question, or deny it.
 */
export function combineVerdicts(
  fromGate: Allow | Ask,
  fromServer: Allow | Ask | undefined,
  policy: Policy,
  request: Request,
): Verdict {
  const { plan } = fromGate;
  if (fromServer && plansConflict(fromServer.plan, plan, policy, request))
    return conflictBetween(fromServer.plan, plan);

  const ceiling = serverCeilingSecs(fromServer?.plan, plan, policy);
  const asked = request.timeoutSecs;
  if (asked !== undefined && asked > ceiling) {
    return deny({
      code: 'not_admitted',
      message: `The server's own settings admit ${ceiling} s at most, not ${asked} s.`,
      hint: 'Ask for less.',
    });
  }

  const losesFinish = fromServer?.plan.finish && !plan.finish;
  return {
    decision: fromServer?.decision === 'ask' ? 'ask' : fromGate.decision,
    plan: {
      ...plan,
      caveat: losesFinish
        ? "The gate's rule lacks finish, so the command ends with its call or its server."
        : undefined,
      timeoutSecs: Math.min(plan.timeoutSecs, ceiling),
      ceilingSecs: Math.min(plan.ceilingSecs, ceiling),
    },
  };
}
