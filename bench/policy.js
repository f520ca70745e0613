// Prints the milliseconds that a decision and a load take. A process of its own, so that its heap
// slows no spawn.
import { readdirSync } from 'node:fs';
import { importSource } from '../scripts/build/bundle.js';
import { race } from './timing.js';

const { currentCaller, matchRules, parsePolicy, resolveProgram } = await importSource();

const caller = currentCaller();
const programs = readdirSync('/usr/bin')
  .filter((name) => /^[a-z]+$/.test(name) && resolveProgram(name, caller))
  .slice(0, 100);

function policyText(rules) {
  const rule = (index) =>
    `[[${['allow', 'ask', 'deny'][index % 3]}]]\ncommand = ["${programs[index % 100]}", "verb${index}", "{name}"]`;
  return `version = 1\n[values]\nname = { regex = '[a-z]+' }\n${Array.from({ length: rules }, (_, index) => rule(index)).join('\n')}`;
}

const texts = [1000, 10_000].map(policyText);
const [loadSmall, loadLarge] = await race(
  texts.map((text) => () => void parsePolicy('bench', text, caller)),
  15,
);

const policy = {
  allowedPrograms: [],
  allowUnsafe: false,
  timeoutSecs: 30,
  serverDirectory: '/',
  file: parsePolicy('bench', texts[1], caller),
};
const command = programs[99];
const subject = {
  request: { command, args: ['verb9999', 'nginx'] },
  program: resolveProgram(command, caller),
  caller,
};
if (matchRules(policy, subject).decision !== 'allow')
  throw new Error('the rule that is timed does not match');
const [decision] = await race([() => void matchRules(policy, subject)], 5000);
console.log(JSON.stringify({ decision, loadSmall, loadLarge }));
