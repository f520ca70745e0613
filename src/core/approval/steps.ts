import { sha256 } from '../hash.ts';
import { paths } from '../host/paths.ts';
import type { Policy } from '../policy/policy.ts';
import type { Request } from '../policy/request.ts';
import { TOOL_NAME } from '../policy/request.ts';
import type { Deny } from '../policy/verdict.ts';

// One yes for several requests. Each step's key is a digest of the step and of the next step's key, and a grant lies under one key
// at a time. So the yes can be spent only on those steps, in that order, once.

/** What a list of steps has as its `command`. Its `stdin` is the list, as JSON. */
export const STEPS = TOOL_NAME.steps;
export const MOST_STEPS = 50;

const DEPENDS_ON_THE_MACHINE =
  /^(old_absent|old_twice|no_directory|no_history|changed_since|unchanged|invalid_argument)$/;

export function stepKey({
  command,
  args,
  user,
  cwd,
  env,
  timeoutSecs,
  stdin,
  stream,
  edit,
  step,
}: Request): string {
  const change = edit && [edit.action, edit.oldBytes, edit.permissions, edit.owner];
  const input = stream ? 'stream' : stdin && sha256(stdin);
  return sha256(
    JSON.stringify([
      TOOL_NAME.steps,
      command,
      args,
      user,
      cwd,
      env,
      timeoutSecs,
      input,
      change,
      step?.mayFail,
      step?.next,
    ]),
  );
}

/** Gives each step the key of the one after it. */
export function chained(steps: Request[]): Request[] {
  const linked: Request[] = [];
  for (const request of steps.toReversed())
    linked.unshift({
      ...request,
      step: { mayFail: request.step?.mayFail === true, next: linked[0] ? stepKey(linked[0]) : '' },
    });
  return linked;
}

/** Whether an earlier step could lift this denial, by making a program, an account or a file. It is decided again at its turn. */
export function mayComeRight(
  { problem: { code }, path }: Deny,
  { command, edit }: Request,
  policy: Policy,
): boolean {
  if (code !== 'not_found') return path !== undefined && DEPENDS_ON_THE_MACHINE.test(code);
  const [name, { file, allowUnsafe, allowedPrograms }] = [paths.programName(command), policy];
  const hasRule = file?.allowAndAskRules.has(name) || allowedPrograms.includes(command);
  return Boolean(edit || hasRule || allowUnsafe || file?.unmatched === 'ask');
}
