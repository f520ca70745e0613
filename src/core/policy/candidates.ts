import type { Caller } from '../host/caller.ts';
import type { Program } from '../host/path-rules.ts';
import { paths } from '../host/paths.ts';
import { resolveProgram } from '../host/programs.ts';
import { quoteIfNeeded } from '../text.ts';
import { areDifferentPrograms, isSameProgram, programIdentities, usualName } from './identity.ts';
import type { Candidate } from './plan.ts';
import type { Policy, Rule } from './policy.ts';
import type { Request } from './request.ts';

// Finds the rules that name a request's program, before its arguments are compared. `matchRules`
// chooses among them.

/** A request whose program was found. */
export interface ResolvedRequest {
  request: Request;
  program: Program;
  caller: Caller;
}

/**
 * A rule that takes any arguments. It stands for a setting that acts as a rule:
 * SUDO39_ALLOWED_PROGRAMS, unsafe mode or `unmatched = "ask"`.
 */
function blanketRule(label: string, program: string, overrides: Partial<Rule> = {}): Rule {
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
    ...overrides,
  };
}

/** Keeps the rules whose program is the request's: the same name, and the same file on disk. */
function forSameProgram(
  rules: readonly Rule[],
  { request, program, caller }: ResolvedRequest,
): Candidate[] {
  // Each spelling is resolved once. It maps to nothing if it stands for another program.
  const bySpelling = new Map<string, Program | undefined>([[request.command, program]]);
  const candidates: Candidate[] = [];
  for (const rule of rules) {
    if (!bySpelling.has(rule.program)) {
      const found = resolveProgram(rule.program, caller);
      bySpelling.set(rule.program, found && isSameProgram(found, program) ? found : undefined);
    }
    const rulesProgram = bySpelling.get(rule.program);
    if (rulesProgram) candidates.push({ rule, program: rulesProgram });
  }
  return candidates;
}

/** The `deny` and `ask` rules that name the program. Without `program`, only its name counts. */
export function denyAndAskRulesFor({ file }: Policy, command: string, program?: Program): Rule[] {
  if (!file) return [];
  const identities = [
    ...programIdentities(command, program),
    ...programIdentities(usualName(command), undefined),
  ];
  const rules = new Set(identities.flatMap((identity) => file.denyAndAskRules.get(identity) ?? []));
  return [...rules].filter((rule) => !areDifferentPrograms(rule.program, command));
}

/** The policy file's `allow` and `ask` rules that name the program. */
export function fileCandidates({ file }: Policy, resolved: ResolvedRequest): Candidate[] {
  return forSameProgram(file?.allowAndAskRules.get(resolved.program.name) ?? [], resolved);
}

/** What SUDO39_ALLOW_UNSAFE and SUDO39_ALLOWED_PROGRAMS allow of this program, as rules. */
export function settingCandidates(policy: Policy, resolved: ResolvedRequest): Candidate[] {
  const { program } = resolved;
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
  return forSameProgram(rules, resolved);
}

/** The rule that `unmatched = "ask"` stands for. It never covers sudo and its like. */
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

/** Whether the program is one that runs other commands as root. */
export function isLauncher({ name }: Pick<Program, 'name'>): boolean {
  return ['sudo', 'doas', 'pkexec', 'gsudo'].includes(name);
}
