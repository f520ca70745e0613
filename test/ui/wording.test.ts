import { expect, onTestFinished, test } from 'vitest';
import { fileLines } from '../../src/ui/question/file-lines.ts';
import { coverLines } from '../../src/ui/question/layout.ts';
import { administrator } from '../../src/ui/question/question.ts';

test("on Windows a switch is no absent file, and root is 'administrator'", () => {
  const files = [{ path: '/q', use: 'path', isChangeable: true }];
  const said = () => [administrator(), fileLines({ files }, { args: ['/q'] })];
  const { platform } = process;
  onTestFinished(() => void Object.defineProperty(process, 'platform', { value: platform }));
  Object.defineProperty(process, 'platform', { value: 'linux' });
  expect(said()).toEqual(['root', [expect.stringMatching(/does not exist now/)]]);
  Object.defineProperty(process, 'platform', { value: 'win32' });
  expect(said()).toEqual(['administrator', []]);
});

test('what a timed yes covers is wrapped to 80 columns, and no word is lost', () => {
  const words = Array.from({ length: 40 }, (_, count) => `word${count}`).join(' ');
  const [, ...lines] = coverLines({ ruleKey: 'k', covers: [words, ''] });
  expect(Math.max(...lines.map(({ length }) => length))).toBeLessThan(80);
  expect(lines.join(' ').trim().replace(/ +/g, ' ')).toBe(words);
});
