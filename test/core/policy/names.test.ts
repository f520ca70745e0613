import { linkSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { currentCaller } from '../../../src/core/host/caller.ts';
import { powerOf } from '../../../src/ui/policy/powers.ts';
import { policyOf, rule, verdict } from '../../support/policy.ts';
import { scratch } from '../../support/scratch.ts';

/** One program file, and links to it. */
function programs(file, ...links) {
  const bin = scratch();
  writeFileSync(`${bin}/${file}`, '', { mode: 0o755 });
  for (const name of links) symlinkSync(file, `${bin}/${name}`);
  return bin;
}

const unsafeBut = (effect, command) => policyOf(rule(effect, command), { allowUnsafe: true });
const decisions = (policy, bin, lines) =>
  lines.map((line) => verdict(policy, `${bin}/${line}`).decision);

test.each([
  ['pgrep', 'pkill', 'pgrep'],
  ['killall5', 'killall5', 'pidof'],
  ['pg_wrapper', 'dropdb', 'psql'],
])('where one file is %s, a rule for %s leaves %s alone', (file, named, other) => {
  const bin = programs(file, ...[named, other].filter((name) => name !== file));
  for (const effect of ['deny', 'ask']) {
    const policy = policyOf(
      `${rule(effect, [`${bin}/${named}`, '...'], effect === 'ask' ? 'allow_user_writable = true' : '')}`,
      {
        allowUnsafe: true,
      },
    );
    expect(decisions(policy, bin, [`${named} x`, `${other} x`])).toEqual([effect, 'allow']);
  }
});

test('a link under any other name is still caught', () => {
  const bin = programs('pgrep', 'pkill', 'mypkill');
  linkSync(`${bin}/pgrep`, `${bin}/hard`);
  expect(
    decisions(unsafeBut('deny', [`${bin}/pkill`, '...']), bin, ['mypkill x', 'hard x']),
  ).toEqual(['deny', 'deny']);
  const other = programs('wipe', 'pgrep');
  expect(decisions(unsafeBut('deny', [`${other}/wipe`, '...']), other, ['pgrep x'])).toEqual([
    'deny',
  ]);
});

test.each([
  'gnudd if=a',
  'gdd if=a',
  'uu-dd if=a',
  'coreutils dd if=a',
  'coreutils --coreutils-prog=dd if=a',
  'busybox dd if=a',
  'busybox busybox /bin/dd if=a',
])('a deny rule for dd catches %s', (line) => {
  const bin = programs(line.split(' ')[0]);
  expect(verdict(unsafeBut('deny', ['dd', '...']), `${bin}/${line}`).problem.code).toBe(
    'denied_by_rule',
  );
  expect(decisions(unsafeBut('deny', ['dd', 'if=b']), bin, [line])).toEqual(['allow']);
});

test('an ask rule for dd asks about busybox dd, and about nothing else of busybox', () => {
  const lines = ['busybox dd', 'busybox echo dd', 'busybox'];
  expect(decisions(unsafeBut('ask', ['dd', '...']), programs('busybox'), lines)).toEqual([
    'ask',
    'allow',
    'allow',
  ]);
});

test('a name that merely starts with g is its own', () => {
  expect(decisions(unsafeBut('deny', ['passwd', '...']), programs('gpasswd'), ['gpasswd'])).toEqual(
    ['allow'],
  );
});

test('such names have the power of the program', () => {
  expect(['gnudd', '/usr/bin/gnurm', 'gsed', 'coreutils'].map(powerOf)).toEqual([
    'writes any file',
    'reads or deletes any file',
    'runs another program',
    'runs another program',
  ]);
});

test.each(['.gz', '.z', '-z', '.Z'])(
  'a missing file is not under a directory if its name with %s leads out',
  (ending) => {
    const logs = scratch();
    const policy = policyOf(
      `[values]\nlog = { path_under = "${logs}" }\n${rule('allow', ['cat', '{log}'])}`,
    );
    const stranger = { ...currentCaller(), owns: () => false, hasWriteAccess: () => false };
    for (const name of ['out', 'there']) symlinkSync('/etc/passwd', `${logs}/${name}${ending}`);
    for (const name of ['there', `in${ending}`]) writeFileSync(`${logs}/${name}`, '');
    const on = (name) => verdict(policy, `cat ${logs}/${name}`, {}, stranger);
    expect(on('out').problem.message).toContain(`out${ending}`);
    expect(['there', 'in', 'none'].map((name) => on(name).decision)).toEqual([
      'allow',
      'allow',
      'allow',
    ]);
  },
);
