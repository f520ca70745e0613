import type { Caller } from '../host/caller.ts';
import type { Program } from '../host/path-rules.ts';
import { paths } from '../host/paths.ts';
import type { Problem } from '../problem.ts';
import { mention } from '../text.ts';
import { windows } from '../windows/here.ts';
import { NO_AFFIXES } from './form.ts';
import { isFixed } from './pattern.ts';
import { isForAnything, type Policy, type Rule } from './policy.ts';
import type { Request } from './request.ts';
import type { Plan } from './verdict.ts';

/** A rule, with the file that its own spelling of the program leads to. That file is the one that runs. */
export interface Candidate {
  rule: Rule;
  program: Program;
}

function notAdmitted(rule: Rule, what: string, hint: string): Problem {
  return { code: 'not_admitted', message: `\`${rule.label}\` matches, but ${what}.`, hint };
}

function whyCwdNotAdmitted({ cwd: admitted }: Rule, cwd: string | undefined, caller: Caller): string | undefined {
  if (typeof admitted === 'string') return undefined;
  if ('fixed' in admitted) {
    // Compared as text, since the rule's own directory is the one that is used.
    const tidy = (path: string) => paths.comparable(paths.syntax.resolve(path));
    return cwd === undefined || tidy(cwd) === tidy(admitted.fixed) ? undefined : `runs only in ${admitted.fixed}`;
  }
  if (cwd === undefined) return `needs a cwd that is ${admitted.value.description}`;
  const fault = admitted.value.fault(cwd, caller, NO_AFFIXES);
  return fault && `does not admit cwd ${mention(cwd)}: ${fault}`;
}

/** For a program that the caller might replace. */
export function remedyFor({ real, remedy }: Program): string {
  if (!windows)
    return 'An administrator can move it to a directory that only root can write, or set allow_user_writable = true on a rule for it in a policy file.';
  const otherwise =
    'Otherwise an administrator can move it under Program Files, or set allow_user_writable = true on its rule.';
  return remedy ?? `${windows.howToTrust(paths.syntax.dirname(real))} ${otherwise}`;
}

/** What the request asks beyond its arguments that the rule does not admit. */
export function whyNotAdmitted(
  candidate: Candidate,
  request: Request,
  policy: Policy,
  caller: Caller,
): Problem | undefined {
  const { rule, program } = candidate;
  if (program.whyUnsafe && !rule.allowUserWritable) {
    return {
      code: 'user_writable',
      message: `${mention(program.path)} could be swapped for other code: ${program.whyUnsafe}.`,
      hint: remedyFor(program),
    };
  }
  const user = request.user ?? 'root';
  if (rule.users !== 'any' && !rule.users.includes(user)) {
    const hint = 'Set user to one of those. An administrator can list others under users in a rule.';
    return notAdmitted(rule, `runs as ${rule.users.join(' or ')}, not as ${user}`, hint);
  }
  if (request.stdin && !rule.stdin) {
    return notAdmitted(rule, 'admits no stdin', 'Leave stdin out. An administrator can set stdin = true in a rule.');
  }
  const cwdFault = whyCwdNotAdmitted(rule, request.cwd, caller);
  if (cwdFault) return notAdmitted(rule, cwdFault, 'Change cwd to fit. An administrator can set cwd in a rule.');
  const ceiling = rule.timeoutSecs ?? policy.timeoutSecs;
  if (request.timeoutSecs !== undefined && request.timeoutSecs > ceiling) {
    const hint = `Ask for ${ceiling} s or less. An administrator can raise timeout_secs in a rule.`;
    return notAdmitted(rule, `admits ${ceiling} s at most, not ${request.timeoutSecs} s`, hint);
  }
  return undefined;
}

export function planOf({ rule, program }: Candidate, request: Request, policy: Policy): Plan {
  const fixedDirectory = typeof rule.cwd === 'object' && 'fixed' in rule.cwd ? rule.cwd.fixed : undefined;
  return {
    path: program.path,
    real: program.real,
    doubt: program.whyUnsafe,
    args: [...(rule.prepend ?? []), ...request.args],
    user: request.user ?? 'root',
    cwd: fixedDirectory ?? request.cwd ?? (rule.cwd === 'any' ? policy.serverDirectory : paths.defaultDirectory()),
    env: rule.env,
    timeoutSecs: request.timeoutSecs ?? rule.timeoutSecs ?? policy.timeoutSecs,
    ceilingSecs: rule.timeoutSecs ?? policy.timeoutSecs,
    isCeilingFromRule: rule.timeoutSecs !== undefined,
    rule: rule.label,
    ruleReason: rule.reason,
    finish: rule.finish || undefined,
    isFromPreset: rule.preset !== undefined || undefined,
    isCatchAll: rule.isOtherwise,
    isNarrow: isFixed(rule.pattern) || (rule.preset !== undefined && !isForAnything(rule)) || undefined,
  };
}
