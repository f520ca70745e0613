import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { currentCaller } from '../../../src/core/host/caller.ts';
import { compilePolicy } from '../../../src/core/policy-file/compile.ts';
import { policyJsonSchema } from '../../../src/ui/policy/json-schema.ts';
import { parsePolicy } from '../../../src/ui/policy/parse.ts';

const RULE = '[[allow]]\ncommand = ["id", "-u"]\n';

test.each([
  ['[[allow]\n', 'line 2'],
  ['unmached = "ask"', 'unmached'],
  [`${RULE}${RULE}stdin = "yes"`, 'allow rule 2'],
  [`${RULE}stdinn = true`, 'allow rule 1'],
  [`${RULE}match = ["id -g"]`, 'allow rule 1'],
  [`${RULE}match = ["ls -u"]`, 'allow rule 1'],
  [`${RULE}not_match = ["id -u"]`, 'allow rule 1'],
  ['[[ask]]\ncommand = ["id", "{user}"]', 'ask rule 1'],
  ['[values]\nunit = { regex = "(" }', 'values.unit'],
  ['presets = ["apt"]', 'presets'],
])('the gate refuses %j, and names only the place', (text, place) => {
  expect(() => compilePolicy('/p.toml', `version = 1\n${text}`, currentCaller())).toThrow(
    `/p.toml has a fault in ${place}, which \`sudo39 check\` explains.`,
  );
});

test("a fault in a preset is named, though it has no place in the user's file", () => {
  const presets = () =>
    JSON.parse('{ "odd": { "allow": [{ "command": ["id"], "cwd": "{nowhere}" }] } }');
  expect(() =>
    parsePolicy('/p.toml', 'version = 1\npresets = ["odd"]', currentCaller(), presets),
  ).toThrow('/p.toml, {nowhere} is not defined under [values].');
});

test('the published JSON Schema is that of the keys that are accepted', () => {
  expect(policyJsonSchema()).toEqual(JSON.parse(readFileSync('policy.schema.json', 'utf8')));
});
