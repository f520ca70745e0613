import { symlinkSync, writeFileSync } from 'node:fs';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { programIdentities } from '../../../src/core/policy/identity.ts';
import { policyOf, rule, verdict } from '../../support/policy.ts';
import { scratch } from '../../support/scratch.ts';

const UNSAFE = policyOf('', { allowUnsafe: true });
afterEach(() => vi.unstubAllGlobals());

describe.skipIf(process.platform === 'win32')('requests', () => {
  test.each([
    [{ command: '' }, /is empty/],
    [{ command: `/${'x'.repeat(4096)}` }, /longer than any path/],
    [{ command: '/bin/i\u0007d' }, /control character/],
    [{ command: 'a/b' }, /not an absolute path/],
    [{ command: 'echo "a b"', args: ['c'] }, /"arguments": \["a b", "c"\]/],
    [{ command: '/bin/echo a' }, /"command": "\/bin\/echo"/],
    [{ command: 'echo a | cat' }, /one call for each command/],
    [{ command: 'echo "a' }, /one call for each command/],
    [{ args: Array(4097).fill('') }, /limit is 4096/],
    [{ args: ['é'.repeat(65_536)] }, /131073 bytes/],
    [{ args: ['', '\0'] }, /Argument 2 holds a NUL/],
    [{ user: '-u' }, /not an account's name/],
    [{ user: 'no-such-user' }, /no user "no-such-user"/],
    [{ cwd: '/\0' }, /holds a NUL/],
    [{ cwd: 'usr' }, /cwd .*usr.* is not an absolute path/],
    [{ cwd: '/'.repeat(4097) }, /cwd is longer than any path/],
    [{ cwd: '/no/such' }, /no directory/],
    [{ cwd: '/bin/sh' }, /no directory/],
    [{ stdin: Buffer.alloc(4 * 1024 * 1024 + 1) }, /limit is 4 MiB/],
    [{ reason: 'x'.repeat(2001) }, /longer than 2000/],
    [{ env: { 'A=B': 'c' } }, /is not a variable's name/],
    [{ env: { A: '\0' } }, /value holds a NUL/],
    [{ env: { A: 'é'.repeat(65_536) } }, /arguments and variables take/],
    [{ stdin: Buffer.from('x'), stream: {} }, /both stdin and a stream/],
  ])('bad request %# is invalid', (request, cause) => {
    const { status, problem } = verdict(UNSAFE, 'echo', request);
    expect([status, `${problem.message} ${problem.hint}`]).toEqual([
      'invalid',
      expect.stringMatching(cause),
    ]);
  });

  test('a variable that the rule does not set needs a person, where the policy lets one be asked', () => {
    const rules = rule('allow', ['id'], 'env = { A = "b" }');
    const decisions = (unmatched) =>
      [{ A: 'b' }, { A: 'c' }].map(
        (env) => verdict(policyOf(`unmatched = "${unmatched}"\n${rules}`), 'id', { env }).decision,
      );
    expect(['ask', 'deny'].map(decisions)).toEqual([
      ['allow', 'ask'],
      ['allow', 'deny'],
    ]);
  });

  test('a denial says when the name is known but the file is not, and when the file or a link is unsound', () => {
    const directory = scratch();
    writeFileSync(`${directory}/echo`, '', { mode: 0o700 });
    symlinkSync('/etc/passwd', `${directory}/out`);
    const caller = { who: 'they', owns: () => true, hasWriteAccess: () => false };
    const policy = policyOf(
      `[values]\nown = { path_under = "${directory}" }\n${rule('allow', ['cat', '{own}'])}`,
      {
        allowedPrograms: ['echo'],
      },
    );
    expect(verdict(policy, `${directory}/echo`).problem.message).toMatch(
      /not the file that the policy knows/,
    );
    expect(verdict(policy, `cat ${directory}/out`).problem.message).toMatch(/a link leads it out/);
    const suffixed = (effect) =>
      policyOf(
        `[values]\nown = { path_under = "${directory}" }\n${rule(effect, ['cat', '{own}t'], `match = ["cat ${directory}/out"]`)}`,
        { allowUnsafe: effect === 'deny' },
      );
    const nobody = { ...caller, owns: () => false };
    expect(verdict(suffixed('allow'), `cat ${directory}/out`, {}, nobody).problem.message).toMatch(
      /a link leads it out/,
    );
    expect(verdict(suffixed('allow'), `cat ${directory}/it`, {}, nobody).decision).toBe('allow');
    expect(verdict(suffixed('deny'), `cat ${directory}/out`, {}, nobody).decision).toBe('deny');
    expect(verdict(policy, 'echo', {}, caller).problem.code).toBe('user_writable');
    expect(verdict(policyOf(''), 'echo').problem.hint).toMatch(/^The policy allows nothing yet/);
    expect(verdict(policyOf(rule('deny', ['echo'], 'reason = "No."')), 'echo').problem.hint).toBe(
      'No.',
    );
  });
});

test.each([
  ['/usr/bin/busybox', 1],
  ['/usr/lib/cargo/bin/coreutils/rm', 1],
  ['/usr/bin/rm', 100],
])('a deny or ask rule for %s, with %i hard links, goes by name alone', (real, nlink) => {
  expect(programIdentities('rm', { real, entry: { nlink } })).toEqual(['name rm']);
});
