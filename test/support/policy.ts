import { currentCaller } from '../../src/core/host/caller.ts';
import { resolveProgram } from '../../src/core/host/programs.ts';
import { shippedPresets } from '../../src/server/policy/presets.ts';
import { decideInWords } from '../../src/ui/denial/worded.ts';
import { parsePolicy } from '../../src/ui/policy/parse.ts';
import { timedYes } from '../../src/ui/question/timed-yes.ts';

export const parse = (rules) =>
  parsePolicy('p.toml', `version = 1\n${rules}`, currentCaller(), shippedPresets);

export function policyOf(rules, more = {}) {
  return {
    allowedPrograms: [],
    allowUnsafe: false,
    timeoutSecs: 30,
    serverDirectory: '/usr',
    file: parse(rules),
    ...more,
  };
}

export function verdict(policy, words, more = {}, caller = currentCaller()) {
  const [command, ...args] = typeof words === 'string' ? words.split(' ') : words;
  const request = { command, args, ...more };
  return withStandingYes(
    policy,
    request,
    decideInWords(policy, request, caller),
    undefined,
    caller,
  );
}

/** A verdict's plan, with what a timed yes to it would cover. */
export function withStandingYes(
  policy,
  { command, args, ...more },
  given,
  program = undefined,
  caller = currentCaller(),
) {
  if (given.decision !== 'ask' || more.edit) return given;
  const resolved = {
    request: { command, args, ...more },
    program: program ?? resolveProgram(command, caller),
    caller,
  };
  return { ...given, plan: { ...given.plan, ...timedYes(policy, resolved, given.plan) } };
}

export const rule = (effect, command, more = '') =>
  `[[${effect}]]\ncommand = ${JSON.stringify(command)}\n${more}\n`;
