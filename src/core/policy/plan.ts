import type { Caller } from '../host/caller.ts';
import type { Program } from '../host/path-rules.ts';
import { paths } from '../host/paths.ts';
import { type Problem, problemWith } from '../problem.ts';
import type { ProblemFacts } from '../problem-facts.ts';
import { mention } from '../text.ts';
import { windows } from '../windows/here.ts';
import { NO_AFFIXES } from './form.ts';
import { formsOf, isFixed } from './pattern.ts';
import { isForAnything, type Policy, type Rule } from './policy.ts';
import type { Request } from './request.ts';
import type { Plan } from './verdict.ts';

/** A rule, with the file that its own spelling of the program leads to. That file is the one that runs. */
export interface Candidate {
  rule: Rule;
  program: Program;
}

function notAdmitted({ label }: Rule, what: string, facts: ProblemFacts): Problem {
  return problemWith('not_admitted', `\`${label}\` matches, but ${what}.`, facts);
}

/** Compared as text, since the rule's own directory is the one that is used. */
export function isCallsDirectory(directory: string, cwd: string | undefined): boolean {
  const tidy = (path: string) => paths.comparable(paths.syntax.resolve(path));
  return cwd === undefined || tidy(cwd) === tidy(directory);
}

function whyCwdNotAdmitted(
  rule: Rule,
  cwd: string | undefined,
  caller: Caller,
): Problem | undefined {
  if (typeof rule.cwd === 'string') return undefined;
  if ('fixed' in rule.cwd) {
    if (isCallsDirectory(rule.cwd.fixed, cwd)) return undefined;
    // These presets take each file by its full path, so the call's directory makes no difference.
    if (rule.preset && formsOf(rule.pattern).some(({ value }) => value?.places)) return undefined;
    return notAdmitted(rule, `runs only in ${rule.cwd.fixed}`, { is: 'other_cwd' });
  }
  const { name, source, directory, places } = rule.cwd.value;
  const fault = cwd === undefined ? undefined : rule.cwd.value.fault(cwd, caller, NO_AFFIXES);
  if (cwd !== undefined && !fault) return undefined;
  const facts = {
    is: 'unfit_cwd',
    label: rule.label,
    value: { source, directory, places },
    fault,
  } as const;
  return notAdmitted(rule, `needs a cwd that fits {${name}}`, facts);
}

/** What the request asks beyond its arguments that the rule does not admit. */
export function whyNotAdmitted(
  candidate: Candidate,
  request: Request,
  policy: Policy,
  caller: Caller,
): Problem | undefined {
  const { rule, program } = candidate;
  const { path, real, whyUnsafe, remedy } = program;
  if (whyUnsafe && !rule.allowUserWritable) {
    const message = `${mention(path)} could be swapped for other code: ${whyUnsafe}.`;
    // Only Windows, where the caller can follow every link, needs the real path for its remedy.
    return problemWith('user_writable', message, {
      is: 'swappable',
      program: { real: windows ? real : path, remedy },
    });
  }
  const { user = 'root', stdin, stream, cwd, timeoutSecs = 0 } = request;
  if (rule.users !== 'any' && !rule.users.includes(user))
    return notAdmitted(rule, `runs as ${rule.users.join(' or ')}, not as ${user}`, {
      is: 'other_user',
    });
  if ((stdin || stream) && !rule.stdin)
    return notAdmitted(rule, 'admits no stdin', { is: 'stdin' });
  const cwdProblem = whyCwdNotAdmitted(rule, cwd, caller);
  if (cwdProblem) return cwdProblem;
  const ceilingSecs = rule.timeoutSecs ?? policy.timeoutSecs;
  if (timeoutSecs > ceilingSecs)
    return notAdmitted(rule, `admits ${ceilingSecs} s at most, not ${timeoutSecs} s`, {
      is: 'too_long',
      ceilingSecs,
    });
  return undefined;
}

export function planOf({ rule, program }: Candidate, request: Request, policy: Policy): Plan {
  const fixedDirectory =
    typeof rule.cwd === 'object' && 'fixed' in rule.cwd ? rule.cwd.fixed : undefined;
  return {
    path: program.path,
    real: program.real,
    doubt: program.whyUnsafe,
    args: [...(rule.prepend ?? []), ...request.args],
    user: request.user ?? 'root',
    cwd:
      fixedDirectory ??
      request.cwd ??
      (rule.cwd === 'any' ? policy.serverDirectory : paths.defaultDirectory()),
    env: rule.env,
    timeoutSecs: request.timeoutSecs ?? rule.timeoutSecs ?? policy.timeoutSecs,
    ceilingSecs: rule.timeoutSecs ?? policy.timeoutSecs,
    isCeilingFromRule: rule.timeoutSecs !== undefined,
    rule: rule.label,
    ruleReason: rule.reason,
    finish: rule.finish || undefined,
    isFromPreset: rule.preset !== undefined || undefined,
    isCatchAll: rule.isOtherwise,
    isNarrow:
      isFixed(rule.pattern) || (rule.preset !== undefined && !isForAnything(rule)) || undefined,
  };
}
