import { afterAll, expect, test, vi } from 'vitest';

// Stands in for a disk that ignores case, where realpath gives each name as it is stored.
vi.mock('node:fs', async (original) => {
  const fs = await original();
  const folding = (call) => (path, options) => call(path.toLowerCase(), options);
  return {
    ...fs,
    lstatSync: folding(fs.lstatSync),
    readlinkSync: folding(fs.readlinkSync),
    realpathSync: Object.assign(folding(fs.realpathSync), {
      native: folding(fs.realpathSync.native),
    }),
  };
});

const { platform } = process;
afterAll(() => void Object.defineProperty(process, 'platform', { value: platform }));

test.runIf(platform === 'linux').each([
  ['/ETC/Passwd', '/etc/passwd'],
  ['/ETC/New/File', '/etc/New/File'],
  ['/', '/'],
])('on a Mac, rules see %s as %s', async (given, real) => {
  Object.defineProperty(process, 'platform', { value: 'darwin' });
  const { paths } = await import('../../../src/core/host/paths.ts');
  const { anyoneButRoot } = await import('../../../src/core/host/caller.ts');
  expect(paths.tracePath(given, anyoneButRoot).real).toBe(real);
});
