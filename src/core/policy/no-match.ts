import { paths } from '../host/paths.ts';
import { problemWith } from '../problem.ts';
import type { FittingPaths } from '../problem-facts.ts';
import { mention } from '../text.ts';
import { windows } from '../windows/here.ts';
import { isLauncher, type ResolvedRequest } from './candidates.ts';
import { faultAmong, formMatches, formText } from './form.ts';
import { formsOf, type Mismatch, mismatchOf } from './pattern.ts';
import type { Policy, Rule, RuleSet } from './policy.ts';
import { malformed, type Request } from './request.ts';
import { type Deny, deny } from './verdict.ts';

// The denials for a request that no rule matches. Nothing here can admit one.

export function programNotFound({ command }: Request): Deny {
  if (/\s/.test(command) && !windows?.isOneWord(command))
    return deny(malformed('command is a whole line'), { status: 'invalid' });
  const code = isLauncher({ name: paths.programName(command) }) ? 'not_allowed' : 'not_found';
  return deny(problemWith(code, `There is no program ${mention(command)}.`, { is: 'no_program' }));
}

/** Each argument, and then each without the option that may be joined to it. */
export function pathTexts(args: readonly string[]): string[] {
  return [...args, ...args.map((argument) => argument.replace(/^--[^=]*=|^-\w+?(?=\/|\w:)/, ''))];
}

/** Under a closed directory only root can tell which paths fit. */
function fittingPaths({ pattern }: Rule, { request, caller }: ResolvedRequest): FittingPaths {
  const texts = pathTexts(request.args);
  const fitting: FittingPaths = {};
  for (const form of formsOf(pattern).filter(({ value }) => value?.directory ?? value?.places))
    fitting[formText(form)] ??= texts.flatMap((text, at) =>
      text !== texts[at - request.args.length] && formMatches(form, text, caller) ? at : [],
    );
  return fitting;
}

/** The record names the nearest of the program's rules: by the fixed words that the call holds, then by how far it fits. */
export function noRuleMatches({ file }: Policy, resolved: ResolvedRequest, named: Rule[]): Deny {
  const { request, program, caller } = resolved;
  const { path } = program;
  const [nearest] = named
    .map((rule) => ({
      rule,
      shared: rule.pattern.elements.filter((forms) =>
        forms.some(({ before }) => request.args.includes(before)),
      ).length,
      ...(mismatchOf(rule.pattern, request.args, caller) as Mismatch),
    }))
    .sort((one, other) => other.shared - one.shared || other.admitted - one.admitted);
  if (!nearest) {
    const message = `program is not allowed: ${mention(path)}.`;
    return deny(problemWith('not_allowed', message, { is: 'unnamed_program', path }), { path });
  }
  const { rule, flaw } = nearest;
  const problem = problemWith(
    'arguments_not_allowed',
    `No rule admits these arguments. The nearest is \`${rule.label}\`.`,
    {
      is: 'mismatch',
      rule: (file as RuleSet).rules.indexOf(rule),
      label: rule.label,
      fault: 'text' in flaw ? faultAmong(flaw.forms, flaw.text, caller) : undefined,
      fitting: fittingPaths(rule, resolved),
    },
  );
  return deny(problem, { path, rule: rule.label, ruleReason: rule.reason });
}
