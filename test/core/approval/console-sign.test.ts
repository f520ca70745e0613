import { renameSync, utimesSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { ApprovalDirectory } from '../../../src/core/approval/answering.ts';
import { openConsole } from '../../../src/core/approval/directory.ts';
import { putUpSign } from '../../../src/person/console/sign.ts';
import { scratch } from '../../support/scratch.ts';

vi.mock('node:fs', { spy: true });

test('a sign that cannot be replaced, as on Windows while it is read, is still renewed', () => {
  const directory = new ApprovalDirectory(`${scratch()}/approvals`);
  const sign = putUpSign(directory);
  utimesSync(`${directory.path}/console`, 0, 0);
  expect(openConsole(directory)).toBeUndefined();
  renameSync.mockImplementationOnce(() => {
    throw new Error('EPERM');
  });
  sign.renew();
  expect(openConsole(directory)).toBe(process.pid);
});
