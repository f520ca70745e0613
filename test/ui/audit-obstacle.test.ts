import { statSync, writeFileSync } from 'node:fs';
import { afterEach, expect, test, vi } from 'vitest';
import { auditFileObstacle, obstacleTo, requireRecorded } from '../../src/ui/audit-obstacle.ts';
import { scratch } from '../support/scratch.ts';

vi.mock('node:fs', async (original) => {
  const fs = await original();
  return { ...fs, statSync: vi.fn(fs.statSync) };
});
afterEach(() => vi.unstubAllGlobals());
const failure = (code) => Object.assign(new Error('it broke'), { code });

test.each([
  ['ENOENT', 'the directory /no/logs does not exist'],
  ['ENOTDIR', 'a part of /no/logs is not a directory'],
  ['ENOSPC', 'the disk that holds /no/logs is full'],
  ['EROFS', '/no/logs is on a read-only file system'],
  ['EFTYPE', '/no/logs/a is not a regular file'],
  ['EISDIR', '/no/logs/a is not a regular file'],
  ['ENXIO', '/no/logs/a is not a regular file'],
  ['EACCES', 'this user may not make files in /no/logs'],
  ['EPERM', '/no/logs/a or its directory is protected'],
  ['EIO', '/no/logs/a cannot be written (it broke)'],
])('%s has its cause', (code, cause) => {
  expect(obstacleTo('/no/logs/a', failure(code)).cause).toBe(cause);
});

test("a file that shuts the user out is explained by the file's owner", () => {
  const path = `${scratch()}/log`;
  writeFileSync(path, '');
  vi.stubGlobal('process', { ...process, getuid: () => 7 });
  const causes = [7, 0, 8].map((uid) => {
    statSync.mockReturnValueOnce({ uid });
    return obstacleTo(path, failure('EACCES')).cause.replace(path, 'it');
  });
  expect(causes).toEqual([
    'the mode of it shuts its owner out',
    'it belongs to root',
    'it belongs to the user with id 8',
  ]);
});

test("a missing directory is made with the system's own command", () => {
  const fixOn = (platform) => {
    vi.stubGlobal('process', { ...process, platform });
    return auditFileObstacle('/logs/a', failure('ENOENT')).fix;
  };
  expect([fixOn('linux'), fixOn('win32')]).toEqual(
    ['mkdir -p', 'mkdir'].map(
      (line) => `run \`${line} /logs\`, or set SUDO39_AUDIT_FILE to another file`,
    ),
  );
});

test("a person's action that the gate's log did not take fails with the cause", () => {
  const facts = { is: 'unrecorded', path: '/logs/a', errno: 'ENOSPC', cause: 'full' };
  expect(() => requireRecorded({ message: 'short', facts })).toThrow(
    'the disk that holds /logs is full',
  );
  expect(() => requireRecorded({ message: 'short' })).toThrow('short');
  expect(requireRecorded(undefined)).toBeUndefined();
});
