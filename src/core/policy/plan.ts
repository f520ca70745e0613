import type { Caller } from '../host/caller.ts';
import type { Program } from '../host/path-rules.ts';
import { paths } from '../host/paths.ts';
import { type Problem, problemWith } from '../problem.ts';
import type { ProblemFacts } from '../problem-facts.ts';
import { mention } from '../text.ts';
import { windows } from '../windows/here.ts';
import { NO_AFFIXES } from './form.ts';
import { formsOf, isFixed } from './pattern.ts';
import { isCatchAllRule, type Policy, type Rule } from './policy.ts';
import type { Request } from './request.ts';
import type { Plan } from './verdict.ts';

// The last steps for a rule whose arguments match, both called by `matchRules`: check the rest of
// the request against it, and build the `Plan` of what would run.

/**
 * A rule, with the file that the rule's spelling of the program leads to. That file is the one that
 * runs, however the request spelt it.
 */
export interface Candidate {
  rule: Rule;
  program: Program;
}

function notAdmitted({ label }: Rule, what: string, facts: ProblemFacts): Problem {
  return problemWith('not_admitted', `\`${label}\` matches, but ${what}.`, facts);
}

/**
 * Whether `directory` is the `cwd` that a request asks for, or it asks for none. Comparing them as
 * text is enough, since the command runs in the rule's directory and never in the request's.
 */
export function isRequestedDirectory(directory: string, cwd: string | undefined): boolean {
  const tidy = (path: string) => paths.comparable(paths.syntax.resolve(path));
  return cwd === undefined || tidy(cwd) === tidy(directory);
}

function whyCwdNotAdmitted(
  rule: Rule,
  cwd: string | undefined,
  caller: Caller,
): Problem | undefined {
  // With 'any' and 'given', the request chooses.
  if (typeof rule.cwd === 'string') return undefined;

  if ('fixed' in rule.cwd) {
    if (isRequestedDirectory(rule.cwd.fixed, cwd)) return undefined;
    // A preset with path values takes each file by its full path, so cwd makes no difference.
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

/**
 * Why a rule that matches the arguments still refuses the request: because of the program's file,
 * the user, stdin, cwd or the time limit. Returns nothing if it admits them all.
 */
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

function workingDirectory(rule: Rule, request: Request, policy: Policy): string {
  if (typeof rule.cwd === 'object' && 'fixed' in rule.cwd) return rule.cwd.fixed;
  return request.cwd ?? (rule.cwd === 'any' ? policy.serverDirectory : paths.defaultDirectory());
}

/** What would run under a rule. Its flags are true or undefined, so that JSON omits the unset. */
export function planOf({ rule, program }: Candidate, request: Request, policy: Policy): Plan {
  const isFromPreset = rule.preset !== undefined;
  const isNarrow = isFixed(rule.pattern) || (isFromPreset && !isCatchAllRule(rule));
  return {
    path: program.path,
    real: program.real,
    doubt: program.whyUnsafe,
    args: [...(rule.prepend ?? []), ...request.args],
    user: request.user ?? 'root',
    cwd: workingDirectory(rule, request, policy),
    env: rule.env,
    timeoutSecs: request.timeoutSecs ?? rule.timeoutSecs ?? policy.timeoutSecs,
    ceilingSecs: rule.timeoutSecs ?? policy.timeoutSecs,
    isCeilingFromRule: rule.timeoutSecs !== undefined,
    rule: rule.label,
    ruleReason: rule.reason,
    finish: rule.finish || undefined,
    isFromPreset: isFromPreset || undefined,
    isCatchAll: rule.isOtherwise,
    isNarrow: isNarrow || undefined,
  };
}
