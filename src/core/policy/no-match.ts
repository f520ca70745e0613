import { paths } from '../host/paths.ts';
import { problemWith } from '../problem.ts';
import type { FittingPaths } from '../problem-facts.ts';
import { mention } from '../text.ts';
import { windows } from '../windows/here.ts';
import { isLauncher, type ResolvedRequest } from './candidates.ts';
import { faultAmong, formMatches, formText } from './form.ts';
import { formsOf, type Mismatch, mismatchOf } from './pattern.ts';
import type { Policy, Rule, RuleSet } from './policy.ts';
import { malformedRequestProblem, type Request } from './request.ts';
import { type Deny, deny } from './verdict.ts';

// Builds the denials for a request that no rule matches, with the facts from which ui/denial/ words
// a helpful hint. Nothing here can admit a request.

export function programNotFound({ command }: Request): Deny {
  const isWholeLine = /\s/.test(command) && !windows?.isOneWord(command);
  if (isWholeLine)
    return deny(malformedRequestProblem('command is a whole line'), { status: 'invalid' });

  const code = isLauncher({ name: paths.programName(command) }) ? 'not_allowed' : 'not_found';
  return deny(problemWith(code, `There is no program ${mention(command)}.`, { is: 'no_program' }));
}

/** An option that is joined to a path, as in `--file=/a`, `-f/a` or `-fC:\a`. */
const JOINED_OPTION = /^--[^=]*=|^-\w+?(?=\/|\w:)/;

/** The texts that may be paths: all the arguments, then all again without any joined option. */
export function pathTexts(args: readonly string[]): string[] {
  return [...args, ...args.map((argument) => argument.replace(JOINED_OPTION, ''))];
}

/**
 * Which of the request's texts fit each path value of a rule. The denial carries this since, in a
 * directory that is closed to the user, only root can tell.
 */
function fittingPaths({ pattern }: Rule, { request, caller }: ResolvedRequest): FittingPaths {
  const texts = pathTexts(request.args);
  // An argument with no joined option is in both halves of `texts`, and is listed only once.
  const isRepeat = (index: number) => texts[index] === texts[index - request.args.length];
  const pathForms = formsOf(pattern).filter(({ value }) => value?.directory ?? value?.places);

  const fitting: FittingPaths = {};
  for (const form of pathForms)
    fitting[formText(form)] ??= texts.flatMap((text, index) =>
      !isRepeat(index) && formMatches(form, text, caller) ? index : [],
    );
  return fitting;
}

/**
 * The rule that comes closest to matching: first by how many of its fixed words the request holds,
 * then by how many arguments fit before the first that does not.
 */
function nearestRule(rules: Rule[], { request, caller }: ResolvedRequest) {
  const ranked = rules.map((rule) => {
    const sharedWords = rule.pattern.elements.filter((forms) =>
      forms.some(({ before }) => request.args.includes(before)),
    ).length;
    const mismatch = mismatchOf(rule.pattern, request.args, caller) as Mismatch;
    return { rule, sharedWords, ...mismatch };
  });
  ranked.sort((one, other) => other.sharedWords - one.sharedWords || other.admitted - one.admitted);
  return ranked[0];
}

/** The denial when no rule matches. `named` are the rules for the program, if there are any. */
export function noRuleMatches({ file }: Policy, resolved: ResolvedRequest, named: Rule[]): Deny {
  const { program, caller } = resolved;
  const { path } = program;
  const nearest = nearestRule(named, resolved);
  if (!nearest) {
    const message = `program is not allowed: ${mention(path)}.`;
    return deny(problemWith('not_allowed', message, { is: 'unnamed_program', path }), { path });
  }

  const { rule, flaw } = nearest;
  const message = `No rule admits these arguments. The nearest is \`${rule.label}\`.`;
  const problem = problemWith('arguments_not_allowed', message, {
    is: 'mismatch',
    rule: (file as RuleSet).rules.indexOf(rule),
    label: rule.label,
    fault: 'text' in flaw ? faultAmong(flaw.forms, flaw.text, caller) : undefined,
    fitting: fittingPaths(rule, resolved),
  });
  return deny(problem, { path, rule: rule.label, ruleReason: rule.reason });
}
