import { expect, test } from 'vitest';
import { editedText, loadFormats } from '../../src/cli/setup/client-settings/settings-file.ts';

const formats = await loadFormats();
const edited = (file, text, path, value) =>
  editedText(formats(file), text, [[path.split('.'), value]]);

test.each([
  ['', '[a.b]\nc = 1\n'],
  ['\uFEFF# x\r\nz = 2', '\uFEFF# x\r\nz = 2\r\n\r\n[a.b]\r\nc = 1\r\n'],
  ['[a.b] # x\n\n# y\n[d]\n', '[a.b] # x\nc = 1\n\n# y\n[d]\n'],
  ['[ a . "b" ]\nc = "#" # x\n', '[ a . "b" ]\nc = 1 # x\n'],
  ['[a]\nb = { z = 2 } # x\n', '[a]\nb = { z = 2, c = 1 } # x\n'],
  ['[a]\nb.z = 2\n', '[a]\nb.z = 2\nb.c = 1\n'],
  ['[a.b]\nc = [\n  2,\n]\n', '[a.b]\nc = 1\n'],
  ['z = 9007199254740993\n[a.b]\nc = 2\n', 'z = 9007199254740993\n[a.b]\nc = 1\n'],
  ['z = """\n[a.b]\nc = 2\n"""\n', 'z = """\n[a.b]\nc = 2\n"""\n\n[a.b]\nc = 1\n'],
])('a setting goes into the TOML %j and touches nothing else', (before, after) => {
  expect(edited('f.toml', before, 'a.b.c', 1)).toBe(after);
});

test.each([
  ['', '{\n  "a": [\n    1,\n    2\n  ]\n}\n'],
  ['// x', '// x\n{\n  "a": [\n    1,\n    2\n  ]\n}\n'],
  [
    '\uFEFF{\r\n\t"a": [\r\n\t\t// x\r\n\t\t1,\r\n\t],\r\n}',
    '\uFEFF{\r\n\t"a": [\r\n\t\t// x\r\n\t\t1,\r\n\t\t2,\r\n\t],\r\n}',
  ],
])('a list grows in the JSON %j, which keeps its comments and layout', (before, after) => {
  expect(edited('f.json', before, 'a', [1, 2])).toBe(after);
});

test.each([
  ['{ "a": [1, 2]}', [1]],
  ['{ "a": [\n1, // x\n2,\n3 // y\n] }', [1, 3]],
  ['{ "a": [\n1, // x\n2\n] }', [1]],
  ['{ "z": 1, // x\n"a": 2 }', undefined],
])('what is removed from %j takes no comment with it', (before, value) => {
  const after = edited('f.json', before, 'a', value);
  expect([formats('f.json').parse(after).a, after.match(/\/\/ \w/g)]).toEqual([
    value,
    before.match(/\/\/ \w/g),
  ]);
});
