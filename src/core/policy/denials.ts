import type { Caller } from '../host/caller.ts';
import { paths } from '../host/paths.ts';
import { searchedDirectories } from '../host/programs.ts';
import { orUndefined } from '../problem.ts';
import { clip, commandLine, didYouMean, inert, mention, quote, quoteList } from '../text.ts';
import { windows } from '../windows/here.ts';
import { isLauncher, type ResolvedRequest } from './candidates.ts';
import { nearestArguments } from './nearest.ts';
import type { Mismatch } from './pattern.ts';
import { mismatchOf } from './pattern.ts';
import type { Candidate } from './plan.ts';
import type { Policy, Rule } from './policy.ts';
import { commandLineProblem, type Request } from './request.ts';
import { splitLine } from './split-line.ts';
import { type Deny, deny, type Plan } from './verdict.ts';

// Each denial says enough for an agent to correct its call in one try.

export function faultMessage(fault: string): string {
  return `Everything is denied until this is fixed: ${fault}`;
}

export function deniedByFault(fault: string, isGate = false): Deny {
  return deny({
    code: 'configuration_fault',
    message: faultMessage(fault),
    hint: `Tell the user.${isGate ? '' : ' After fixing it they reload the policy, or restart the server for a variable.'}`,
  });
}

export function deniedByRule(rule: Pick<Rule, 'label' | 'reason'>, path?: string): Deny {
  const hint = rule.reason === undefined ? 'No tool can lift a deny rule. Tell the user.' : inert(rule.reason);
  return deny(
    { code: 'denied_by_rule', message: `The policy forbids this: \`${rule.label}\`.`, hint },
    { path, rule: rule.label, ruleReason: rule.reason },
  );
}

export function conflictBetween(one: Plan, other: Plan): Deny {
  return deny(
    {
      code: 'conflicting_rules',
      message: `Two rules fit but set a different ${String(one.args) === String(other.args) ? 'env or cwd' : 'prepend'}: \`${one.rule}\` and \`${other.rule}\`.`,
      hint: 'An administrator must make them agree, or narrow one so that only the other matches.',
    },
    { path: one.path },
  );
}

function namedPrograms({ allowedPrograms, file }: Policy): string[] {
  return [...allowedPrograms, ...(file?.allowAndAskRules.keys() ?? [])];
}

function launcherInCommand({ command, args }: Request): Deny {
  const [program, ...rest] = args;
  const call = program && !program.startsWith('-') && `{"command": ${quote(program)}, "arguments": ${quoteList(rest)}}`;
  return deny({
    code: 'not_allowed',
    message: `${mention(command)} is not allowed, and is not needed: this tool elevates the command itself.`,
    hint: `Leave ${paths.programName(command)} out${call ? `: ${clip(call, 500)}` : ', and set user to run as someone else'}.`,
  });
}

export function programNotFound(policy: Policy, request: Request, caller: Caller): Deny {
  const { command } = request;
  const isOnePath = process.platform === 'win32' && orUndefined(() => splitLine(command))?.length === 1;
  if (/\s/.test(command) && !isOnePath) return deny(commandLineProblem(request), { status: 'invalid' });
  if (isLauncher({ name: paths.programName(command) })) return launcherInCommand(request);
  const where = paths.syntax.isAbsolute(command) ? '' : ` in ${inert(searchedDirectories(caller).join(', '))}`;
  const others = namedPrograms(policy).filter((name) => name !== command);
  return deny({
    code: 'not_found',
    message: `There is no program ${mention(command)}${where}.`,
    hint:
      windows?.whereElse(command) ||
      `Check that it is installed. A program elsewhere is called, and allowed, by its absolute path.${didYouMean(command, others)}`,
  });
}

/** How many of the rule's fixed words the call holds anywhere, for calls that have them in the wrong order. */
function shared({ pattern }: Rule, { args }: Request): number {
  return pattern.elements.filter((forms) => forms.some(({ before }) => args.includes(before))).length;
}

function argumentsNotAllowed({ request, program, caller }: ResolvedRequest, named: Candidate[]): Deny | undefined {
  const [nearest] = named
    .map(({ rule }) => ({
      rule,
      ...(mismatchOf(rule.pattern, request.args, caller) as Mismatch),
      shared: shared(rule, request),
    }))
    .sort((one, other) => other.shared - one.shared || other.admitted - one.admitted);
  if (!nearest) return undefined;
  const { rule, explain } = nearest;
  const { cause, advice } = explain();
  const { words, isReady } = nearestArguments(rule.pattern, request.args, caller);
  const line = clip(
    commandLine([request.command, ...words]).replace(isReady ? /^$/ : /(["'])(\S*\{[\w-]+\}\S*)\1/g, '$2'),
    500,
  );
  const asks = rule.effect === 'ask' ? ', which asks a person' : '';
  const more = `sudo39_policy {"program": ${quote(program.name)}} lists its rules and options.`;
  return deny(
    {
      code: 'arguments_not_allowed',
      message: `No rule admits these arguments. In the nearest, ${cause}.`,
      hint:
        advice ??
        `Fit the call to \`${rule.label}\`${asks}. The nearest ${isReady ? 'command' : 'form'} that it admits is \`${line}\`. ${more}`,
    },
    { path: program.path, rule: rule.label, ruleReason: rule.reason },
  );
}

export function noRuleMatches(policy: Policy, resolved: ResolvedRequest, named: Candidate[]): Deny {
  const { request, program } = resolved;
  const { path } = program;
  const denial = argumentsNotAllowed(resolved, named);
  if (denial) return denial;
  if (isLauncher(program)) return { ...launcherInCommand(request), path };
  const names = namedPrograms(policy);
  const howToWiden = policy.isGate
    ? ''
    : ' The user can add a rule to the policy file, or the program to SUDO39_ALLOWED_PROGRAMS.';
  const namesake = names.some((name) => paths.programName(name) === program.name);
  return deny(
    {
      code: 'not_allowed',
      message: `program is not allowed: ${mention(path)}${namesake ? ' is not the file that the policy knows by that name' : ''}.`,
      hint: `${names.length > 0 ? `The policy names ${clip(inert(names.join(', ')), 300)}.` : 'The policy allows nothing yet.'}${howToWiden}`,
    },
    { path },
  );
}
