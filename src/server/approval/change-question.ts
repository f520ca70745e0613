import { randomUUID } from 'node:crypto';
import { sha256 } from '../../core/hash.ts';
import type { Caller } from '../../core/host/caller.ts';
import { withTrustedFolders } from '../../core/host/caller.ts';
import { resolveProgram } from '../../core/host/programs.ts';
import type { Policy } from '../../core/policy/policy.ts';
import { quote } from '../../core/text.ts';
import { describePolicy } from '../../ui/policy/describe.ts';
import type { Question } from '../../ui/question/question.ts';
import { policyWarnings } from '../policy/warnings.ts';
import type { PolicyChange } from './phrases.ts';

// The question that a person is asked when an agent wants to widen the server's policy through a
// tool. policy/changes.ts asks it.

/**
 * Goes into the digest: a change lasts for one server, so a yes to it must be useless to another.
 */
const THIS_SERVER = randomUUID();

/** For a reload: the lines of the policy's description that would go, and those that would come. */
function describeReload(before: Policy, after: Policy): string[] {
  const old = new Set(describePolicy(before, Infinity));
  const next = new Set(describePolicy(after, Infinity));
  return [
    'Change: load the policy again.',
    ...[...old].filter((line) => !next.has(line)).map((line) => `Goes: ${line.trim()}`),
    ...[...next].filter((line) => !old.has(line)).map((line) => `Comes: ${line.trim()}`),
  ];
}

function describeChange(
  change: PolicyChange,
  before: Policy,
  after: Policy,
  caller: Caller,
): string[] {
  if (change.action === 'reload_from_env') return describeReload(before, after);
  if (change.action === 'set_allow_unsafe')
    return ['Change: allow any program to run as root, without asking.'];

  const program = resolveProgram(change.program, withTrustedFolders(caller, after.file));
  return [
    `Change: allow ${quote(change.program)} to run as root with any arguments, without asking.`,
    `Program: ${program ? quote(program.path) : 'not installed at present'}`,
  ];
}

export function changeQuestion(
  change: PolicyChange,
  before: Policy,
  after: Policy,
  caller: Caller,
): Question {
  // Only the warnings that the change would bring are shown.
  const known = policyWarnings(before);
  const warnings = policyWarnings(after).filter((warning) => !known.includes(warning));
  const lines = [
    ...describeChange(change, before, after, caller),
    ...warnings.map((warning) => `Warning: ${warning}`),
  ];
  return {
    digest: sha256(JSON.stringify([THIS_SERVER, change, lines, after.file?.text])),
    title:
      'An AI agent asks to widen what it may run with elevated rights, until its server exits.',
    lines,
  };
}
