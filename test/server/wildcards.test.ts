import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { split } from 'shlex';
import { describe, expect, test } from 'vitest';
import { unexpandedWildcard } from '../../src/server/wildcards.ts';
import { scratch } from '../support/scratch.ts';

const hintOf = (command: string, ...args: string[]) =>
  `${unexpandedWildcard({ command, args })?.problem.hint}`;

describe.skipIf(process.platform === 'win32')('the hint for a wildcard', () => {
  test.each(['cat', 'ls', 'tail', 'du', 'cp', 'mv', 'chmod', 'truncate'])(
    'of %s deletes nothing',
    (command) => {
      expect(hintOf(command, '/var/spool/cron/crontabs/*')).toContain(
        'find /var/spool/cron/crontabs',
      );
      expect(hintOf(command, '/var/spool/cron/crontabs/*')).not.toMatch(/delete|empty/);
    },
  );

  test('of rm reaches into directories only if the command would have', () => {
    expect(hintOf('rm', '-f', '/srv/x/*')).toContain('-type f -delete');
    expect(hintOf('rm', '-f', '/srv/x/*')).not.toContain('-mindepth 1 -delete');
    expect(hintOf('/bin/rm', '-fR', '/srv/x/*')).toContain('find /srv/x -mindepth 1 -delete');
  });

  test('of cat is a command that prints the files', () => {
    const directory = scratch();
    writeFileSync(`${directory}/a.conf`, 'one\n');
    writeFileSync(`${directory}/b.txt`, 'two\n');
    const [program, ...args] = split(
      `${/grep .*(?= prints)/.exec(hintOf('cat', `${directory}/*.conf`))}`,
    );
    expect(execFileSync(program, args, { encoding: 'utf8' })).toBe(`${directory}/a.conf:one\n`);
  });
});
