import { expect, onTestFinished, test, vi } from 'vitest';
import { probe } from '../../../src/core/process/probe.ts';

const node = (code, options = undefined) => probe(process.execPath, ['-e', code], options);

test('a probe gives the exit code and both streams, less one final line break', async () => {
  expect(await node('console.log("a\\n"); console.error("é"); process.exitCode = 3')).toEqual({
    succeeded: false,
    exitCode: 3,
    stdout: 'a\n',
    stderr: 'é',
  });
});

test('a probe passes input, and variables on top of the usual ones', async () => {
  const code = 'console.log(fs.readFileSync(0, "utf8"), process.env.EXTRA, "PATH" in process.env)';
  expect(await node(code, { input: Buffer.from('in'), env: { EXTRA: 'x' } })).toMatchObject({
    succeeded: true,
    stdout: 'in x true',
  });
  expect((await node('', { input: Buffer.alloc(1_000_000) })).succeeded).toBe(true);
});

test.each(['/no/such/tool', 'a\0b'])(
  'a probe of %j, which cannot start, fails without throwing',
  async (file) => {
    expect(await probe(file, [])).toEqual({ succeeded: false, stdout: '', stderr: '' });
  },
);

test('a probe gives up on a tool that does not end', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const probed = node('setTimeout(() => {}, 100_000)');
  vi.runAllTimers();
  expect(await probed).toMatchObject({ succeeded: false, exitCode: undefined });
});
