import { expect, test } from 'vitest';
import { currentCaller } from '../../src/core/host/caller.ts';
import { decide } from '../../src/core/policy/decide.ts';
import { editProblem } from '../../src/ui/denial/edits.ts';
import { explainOutcome, explainProblem } from '../../src/ui/denial/worded.ts';
import { policyOf, rule } from '../support/policy.ts';
import { scratch } from '../support/scratch.ts';

const caller = currentCaller();
const request = { command: 'echo', args: ['b'] };
const policy = policyOf(rule('allow', ['echo', 'a']));
const { facts: found, ...short } = decide(policy, request, caller).problem;
const problem = { ...short, facts: JSON.parse(JSON.stringify(found)) };

test('facts that came through JSON get their words, and go no further', () => {
  expect(explainProblem(problem, policy, request, caller)).toEqual({
    code: 'arguments_not_allowed',
    message: 'No rule admits these arguments. In the nearest, argument 1, "b", must be "a".',
    hint: expect.stringContaining('`echo a`'),
  });
});

test.each([
  ['has no facts', short, policy, request],
  ['has facts that only a later gate knows', { ...short, facts: { is: 'later' } }, policy, request],
  [
    'has a fault that only a later gate knows',
    { ...short, facts: { is: 'malformed', fault: 'later' } },
    policy,
    request,
  ],
  ['names a rule that has gone', problem, policyOf(rule('allow', ['echo', 'c'])), request],
  ['no longer holds', problem, policy, { ...request, args: ['a'] }],
])('the short words stand for a problem that %s', (_kind, given, inForce, asked) => {
  expect(explainProblem(given, inForce, asked, caller)).toEqual(short);
});

test('a path that the gate found to fit stays in the nearest command, though it does not fit from here', () => {
  const directory = scratch();
  const rules = `[values]\nlog = { path_under = "${directory}" }\n${rule('allow', ['grep', 'a'], 'options = ["-f|--file {log}"]')}`;
  const asked = { command: 'grep', args: ['b', `-f${directory}/x`, `--file=${directory}/y`] };
  const facts = {
    is: 'mismatch',
    rule: 0,
    label: 'allow grep a [OPTIONS]',
    fitting: { '{log}': [4] },
  };
  const { hint } = explainProblem({ ...short, facts }, policyOf(rules), asked, {
    ...caller,
    owns: () => true,
  });
  expect(hint).toContain(`\`grep a -f${directory}/x\``);
});

test("a run's outcome gets words for its denial, and for an end that went unrecorded", () => {
  const inWords = (outcome) => explainOutcome(outcome, policy, request, caller);
  const facts = { is: 'unrecorded', path: '/logs/ran', errno: 'ENOSPC', cause: 'full' };
  const exited = { status: 'exited', note: 'Not written.' };
  expect(inWords(exited)).toBe(exited);
  expect(inWords({ status: 'denied', problem }).problem.message).toContain('must be "a"');
  expect(inWords({ ...exited, unrecorded: { ...short, facts } })).toEqual({
    status: 'exited',
    note: 'Not written. Since the disk that holds /logs is full, an administrator must make room on that disk.',
  });
});

test('the fault that an edit reports gets its hint', () => {
  expect(editProblem('no_final_newline').hint).toBe('End the text with \\n.');
});

test("a denial under the gate's policy names no variable, since none can widen it", () => {
  const underGate = { ...policy, isGate: true };
  const asked = { command: 'id', args: [] };
  expect(
    explainProblem(decide(underGate, asked, caller).problem, underGate, asked, caller).hint,
  ).toBe('The policy names echo.');
});
