import { realpathSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { findNode } from '../../../src/server/own-command.ts';
import { scratch } from '../../support/scratch.ts';

// A link stands in for a substituted drive or a packaged client's private folder.
test('on Windows, Node is named by the path that an elevated process can see too', () => {
  const folder = scratch();
  const real = realpathSync(process.execPath);
  const execPath = join(folder, 'node.exe');
  symlinkSync(real, execPath);
  const foundOn = (platform) => {
    vi.stubGlobal('process', { ...process, platform, execPath });
    try {
      return findNode();
    } finally {
      vi.unstubAllGlobals();
    }
  };
  expect([foundOn('win32'), foundOn('linux')]).toEqual([real, execPath]);
});
