import { resolveProgram } from '../../core/host/programs.ts';
import { areDifferentPrograms, identitiesOf } from '../../core/policy/identity.ts';
import type { Policy } from '../../core/policy/policy.ts';
import { type Request, requestProblem } from '../../core/policy/request.ts';
import {
  type Allow,
  type Ask,
  conflictBetween,
  type Deny,
  deniedByFault,
  deny,
  type Verdict,
} from '../../core/policy/verdict.ts';
import { mention } from '../../core/text.ts';
import { worded } from '../../ui/denial/worded.ts';
import { modeDenial } from '../launchers/choose.ts';
import type { Session } from '../session.ts';
import type { Settings } from '../settings/settings.ts';
import { ownVerdict } from './file-watch.ts';

// What the server's own settings may add to the gate's verdict: they only ever narrow it.

/** With nothing set at start, the gate's policy applies alone. Otherwise both must allow. */
export function gateStandsAlone({ allowedPrograms, allowUnsafe, policyFile }: Settings): boolean {
  return allowedPrograms.length === 0 && !allowUnsafe && policyFile === undefined;
}

function removedProgram(
  { caller }: Session,
  { removedPrograms = [] }: Policy,
  command: string,
): Deny | undefined {
  const identities = (name: string) => identitiesOf(name, resolveProgram(name, caller));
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

/** What the server itself has against a request, before the gate is asked. */
export function serverVerdict(
  session: Session,
  policy: Policy,
  request: Request,
): Verdict | undefined {
  const { settings, caller } = session;
  const malformed = requestProblem(request);
  if (policy.fault !== undefined) return deniedByFault(policy.fault);
  if (malformed) return deny(worded(malformed, policy, request, caller), { status: 'invalid' });
  const denial =
    modeDenial(request.mode ?? 'auto', settings) ??
    modeDenial('sudo', settings) ??
    removedProgram(session, policy, request.command);
  if (denial || gateStandsAlone(settings)) return denial;
  // Time is settled in `narrowed`, once the gate's rule is known.
  return ownVerdict(policy, { ...request, timeoutSecs: undefined }, caller);
}

/** The gate's plan is the one that runs. The server's can only shorten it, add a question, or object. */
export function narrowed(
  gates: Allow | Ask,
  own: Allow | Ask | undefined,
  policy: Policy,
  { timeoutSecs: asked, args }: Request,
): Verdict {
  const { plan } = gates;
  if (own) {
    const { env, cwd, rule } = own.plan;
    const setsDirectory =
      cwd !== plan.cwd && cwd !== '/' && policy.file?.rules.some(({ label }) => label === rule);
    const prependsOthers =
      own.plan.args.length > args.length && String(own.plan.args) !== String(plan.args);
    if (
      setsDirectory ||
      prependsOthers ||
      Object.entries(env).some(([name, value]) => plan.env[name] !== value)
    )
      return conflictBetween(own.plan, plan);
  }
  // As ever, a rule's limit goes before the variable's.
  const ceiling = own?.plan.isCeilingFromRule
    ? own.plan.ceilingSecs
    : plan.isCeilingFromRule
      ? Infinity
      : policy.timeoutSecs;
  if (asked !== undefined && asked > ceiling) {
    return deny({
      code: 'not_admitted',
      message: `The server's own settings admit ${ceiling} s at most, not ${asked} s.`,
      hint: 'Ask for less.',
    });
  }
  return {
    decision: own?.decision === 'ask' ? 'ask' : gates.decision,
    plan: {
      ...plan,
      caveat:
        own?.plan.finish && !plan.finish
          ? "The gate's rule lacks finish, so the command ends with its call or its server."
          : undefined,
      timeoutSecs: Math.min(plan.timeoutSecs, ceiling),
      ceilingSecs: Math.min(plan.ceilingSecs, ceiling),
    },
  };
}
