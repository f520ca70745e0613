// Turns a preset's TOML into the data that ships, so that loading it costs no parsing. The tests
// check each as a policy.
import { readFileSync } from 'node:fs';
import { parse } from 'smol-toml';

export function presetModule(path) {
  const text = readFileSync(path, 'utf8');
  const { version: _version, values, ...sections } = parse(text);
  const withoutExamples = (rules) =>
    rules.map(({ match: _match, not_match: _notMatch, ...rule }) => rule);
  const preset = {
    summary: /^# (.*)/m.exec(text)[1],
    offered: Object.fromEntries(
      [...text.matchAll(/^(\w+) = .*# Yours: (.*)/gm)].map(([, name, meaning]) => [name, meaning]),
    ),
    values,
    ...Object.fromEntries(
      Object.entries(sections).map(([effect, rules]) => [effect, withoutExamples(rules)]),
    ),
  };
  return `export default ${JSON.stringify(JSON.stringify(preset))}`;
}
