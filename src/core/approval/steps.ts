import { sha256 } from '../hash.ts';
import { paths } from '../host/paths.ts';
import type { Policy } from '../policy/policy.ts';
import type { Request } from '../policy/request.ts';
import { TOOL_NAME } from '../policy/request.ts';
import type { Deny } from '../policy/verdict.ts';

// A list of steps is several requests that a person approves with one yes. Each step's key is a
// digest of that step and of the next step's key, and the grant is stored under one key at a time.
// So the yes can be spent only on those steps, in that order, and once.

export const MOST_STEPS = 50;

/** The codes of the denials that depend on what is on the machine, which a step can change. */
const DEPENDS_ON_THE_MACHINE =
  /^(old_absent|old_twice|no_directory|no_history|changed_since|unchanged|invalid_argument)$/;

/** Returns the digest under which the grant is stored when it is this step's turn. */
export function stepKey(request: Request): string {
  const { command, args, user, cwd, env, timeoutSecs, stdin, stream, edit, step } = request;
  const change = edit && [edit.action, edit.oldBytes, edit.permissions, edit.owner];
  const input = stream ? 'stream' : stdin && sha256(stdin);
  const whatRuns = [command, args, user, cwd, env, timeoutSecs, input, change];
  return sha256(JSON.stringify([TOOL_NAME.steps, ...whatRuns, step?.mayFail, step?.next]));
}

/** Returns the steps, each with the key of the one after it. It works from the last backwards. */
export function linkSteps(steps: Request[]): Request[] {
  const linked: Request[] = [];
  for (const request of steps.toReversed()) {
    const [following] = linked;
    const next = following ? stepKey(following) : '';
    linked.unshift({ ...request, step: { mayFail: request.step?.mayFail === true, next } });
  }
  return linked;
}

/**
 * Whether an earlier step could lift a step's denial, by making a program, an account or a file.
 * Such a step stays in its list, and is decided again at its turn.
 */
export function earlierStepCouldLift(
  denial: Deny,
  { command, edit }: Request,
  policy: Policy,
): boolean {
  const { code } = denial.problem;
  // A denial without a path came before any program or file was found, as for a malformed request.
  if (code !== 'not_found') return denial.path !== undefined && DEPENDS_ON_THE_MACHINE.test(code);

  // A program is missing. Installing it helps only if the policy could then admit the step.
  const { file, allowUnsafe, allowedPrograms } = policy;
  const name = paths.programName(command);
  const hasRule = file?.allowAndAskRules.has(name) || allowedPrograms.includes(command);
  return Boolean(edit || hasRule || allowUnsafe || file?.unmatched === 'ask');
}
