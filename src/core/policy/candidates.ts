import type { Caller } from '../host/caller.ts';
import type { Program } from '../host/path-rules.ts';
import { paths } from '../host/paths.ts';
import { resolveProgram } from '../host/programs.ts';
import { quoteIfNeeded } from '../text.ts';
import { areDifferentPrograms, identitiesOf, isSameProgram, usualName } from './identity.ts';
import type { Candidate } from './plan.ts';
import type { Policy, Rule } from './policy.ts';
import type { Request } from './request.ts';

/** A request whose program was found. */
export interface ResolvedRequest {
  request: Request;
  program: Program;
  caller: Caller;
}

/** The variables and `unmatched` act as rules that take any arguments. */
function blanketRule(label: string, program: string, widening: Partial<Rule> = {}): Rule {
  return {
    effect: 'allow',
    program,
    pattern: { elements: [], least: 0, rest: 'any' },
    label,
    env: {},
    stdin: false,
    users: ['root'],
    cwd: 'any',
    allowUserWritable: false,
    ...widening,
  };
}

function forSameProgram(
  rules: readonly Rule[],
  { request, program, caller }: ResolvedRequest,
): Candidate[] {
  const resolved = new Map<string, Program | undefined>([[request.command, program]]);
  const candidates: Candidate[] = [];
  for (const rule of rules) {
    if (!resolved.has(rule.program)) {
      const named = resolveProgram(rule.program, caller);
      resolved.set(rule.program, named && isSameProgram(named, program) ? named : undefined);
    }
    const named = resolved.get(rule.program);
    if (named) candidates.push({ rule, program: named });
  }
  return candidates;
}

/** The `deny` and `ask` rules that name the program. */
export function denyAndAskRulesFor({ file }: Policy, command: string, program?: Program): Rule[] {
  if (!file) return [];
  const identities = [
    ...identitiesOf(command, program),
    ...identitiesOf(usualName(command), undefined),
  ];
  const rules = new Set(identities.flatMap((identity) => file.denyAndAskRules.get(identity) ?? []));
  return [...rules].filter((rule) => !areDifferentPrograms(rule.program, command));
}

/** The `allow` and `ask` rules that name the program. */
export function fileCandidates({ file }: Policy, subject: ResolvedRequest): Candidate[] {
  return forSameProgram(file?.allowAndAskRules.get(subject.program.name) ?? [], subject);
}

export function variableCandidates(policy: Policy, subject: ResolvedRequest): Candidate[] {
  const { program } = subject;
  if (policy.allowUnsafe) {
    const rule = blanketRule('unsafe mode', program.path, {
      stdin: true,
      users: 'any',
      allowUserWritable: true,
    });
    return [{ rule, program }];
  }
  const rules = policy.allowedPrograms
    .filter((allowed) => paths.programName(allowed) === program.name)
    .map((allowed) => blanketRule(`allowed program ${quoteIfNeeded(allowed)}`, allowed));
  return forSameProgram(rules, subject);
}

export function unmatchedCandidates({ file }: Policy, { program }: ResolvedRequest): Candidate[] {
  if (file?.unmatched !== 'ask' || isLauncher(program)) return [];
  const rule = blanketRule('unmatched = "ask"', program.path, {
    effect: 'ask',
    isOtherwise: true,
    stdin: true,
    users: 'any',
    cwd: 'given',
    timeoutSecs: file.unmatchedTimeoutSecs,
  });
  return [{ rule, program }];
}

export function isLauncher({ name }: Pick<Program, 'name'>): boolean {
  return ['sudo', 'doas', 'pkexec', 'gsudo'].includes(name);
}
