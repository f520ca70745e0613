import { renameSync, utimesSync, writeFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { ApprovalDirectory } from '../../../src/core/approval/answering.ts';
import { CONSOLE_NEWS_FILE } from '../../../src/core/approval/console-link.ts';
import { openConsole } from '../../../src/core/approval/directory.ts';
import { announceConsole, newsLines } from '../../../src/ui/console/presence.ts';
import { scratch } from '../../support/scratch.ts';

vi.mock('node:fs', { spy: true });

test('news that an earlier server worded is shown as it is, beside a record', () => {
  const directory = new ApprovalDirectory(`${scratch()}/approvals`);
  const sign = announceConsole(directory);
  const worded = '12:00:00  exit 0    id -u';
  const record = JSON.stringify({ event: 'start', program: 'id', args: ['-g'] });
  writeFileSync(directory.privateFile(CONSOLE_NEWS_FILE), `${worded}\n${record}\n`);
  expect(sign.takeNews()).toEqual([]);
  expect(sign.takeNews().flatMap(newsLines)).toEqual([
    worded,
    expect.stringMatching(/^[\d:]{8} {2}started +id -g$/),
  ]);
});

test.each([
  [['one', '11.4f1c9a-2'], 'sudo39 undo 4f1c9a-2'],
  [['since', '11.4f1c9a-2', '10.4f1c9a-1'], 'sudo39 undo --since 4f1c9a-1'],
  [['--since', '4f1c9a-1'], 'sudo39 undo --since 4f1c9a-1'],
  [['4f1c9a-1'], 'sudo39 undo 4f1c9a-1'],
])('the undo %j is named as a person would type it', (args, typed) => {
  expect(newsLines({ event: 'start', program: 'sudo39_undo', args })[0].slice(20)).toBe(typed);
});

test('a sign that cannot be replaced, as on Windows while it is read, is still renewed', () => {
  const directory = new ApprovalDirectory(`${scratch()}/approvals`);
  const sign = announceConsole(directory);
  utimesSync(`${directory.path}/console`, 0, 0);
  expect(openConsole(directory)).toBeUndefined();
  renameSync.mockImplementationOnce(() => {
    throw new Error('EPERM');
  });
  sign.renew();
  expect(openConsole(directory)).toBe(process.pid);
});
