import { paths } from '../../core/host/paths.ts';
import type { Deny, Verdict } from '../../core/policy/verdict.ts';
import type { Problem } from '../../core/problem.ts';
import { escapeForTerminal } from '../../core/text.ts';
import { gatePolicy } from '../../server/report.ts';
import type { Session } from '../../server/session.ts';

// The one line in which the sudo of `wrap` says why a command failed or did not run. Its reader is
// in a shell, so advice that suits only an agent's tools is given in the terms of a command line.

/** Programs that open a session as another user, which a preset forbids. */
const SESSION_PROGRAMS = ['su', 'login', 'runuser'];
const IN_PLACE_OF_A_SESSION =
  'No session outlasts a call. Run the command itself, and pass -u USER.';

/**
 * Gates of earlier releases send a mismatch of arguments as finished words, which end by naming an
 * agent's tool in this form. Those releases cannot change. Today's gate sends facts, and
 * ui/denial/arguments.ts words them for whoever asked.
 */
const TOOL_IN_OLD_GATES_HINT = /sudo39_policy \{"program": "(.*?)"\}/;

/** Whether the denial comes from a preset's rule against opening a session. */
async function forbidsSession(session: Session, { rule: label }: Deny): Promise<boolean> {
  const policies = [await session.store.current(), await gatePolicy(session)];
  const rule = policies
    .flatMap((policy) => policy?.file?.rules ?? [])
    .find((candidate) => candidate.label === label);
  return rule?.preset !== undefined && SESSION_PROGRAMS.includes(paths.programName(rule.program));
}

async function hintForShell(session: Session, denial: Deny): Promise<string> {
  const { problem, ruleReason } = denial;
  if (problem.code === 'arguments_not_allowed')
    return problem.hint.replace(TOOL_IN_OLD_GATES_HINT, 'sudo39 policy $1');

  // The hint of a deny rule begins with the rule's reason. How to widen the policy may follow.
  const hasReason = problem.code === 'denied_by_rule' && ruleReason !== undefined;
  if (hasReason && (await forbidsSession(session, denial)))
    return IN_PLACE_OF_A_SESSION + problem.hint.slice(escapeForTerminal(ruleReason).length);
  return problem.hint;
}

/**
 * `problem` is from the real run, and `verdict` from the dry run before it. Where both give the
 * same denial, the dry run's is shown, since it names the rule and may have a fuller hint.
 */
export async function describeProblem(
  session: Session,
  problem: Problem,
  verdict: Verdict,
): Promise<string> {
  const isSameDenial = verdict.decision === 'deny' && verdict.problem.code === problem.code;
  const { message } = isSameDenial ? verdict.problem : problem;
  const hint = isSameDenial ? await hintForShell(session, verdict) : problem.hint;
  return escapeForTerminal(`${message} ${hint}`.trim());
}
