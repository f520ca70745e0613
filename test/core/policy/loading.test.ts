import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { currentCaller } from '../../../src/core/host/caller.ts';
import { otherUsers } from '../../../src/core/host/other-users.ts';
import { readPolicyText } from '../../../src/core/policy-file/read.ts';
import { policyFromSettings } from '../../../src/server/policy/from-settings.ts';
import { PolicyStore } from '../../../src/server/policy/store.ts';
import { widens } from '../../../src/server/policy/widening.ts';
import { readSettings } from '../../../src/server/settings/settings.ts';
import { describePolicy } from '../../../src/ui/policy/describe.ts';
import { policyOf, verdict } from '../../support/policy.ts';
import { scratch } from '../../support/scratch.ts';

const CLEAN = 'version = 1\n[[allow]]\ncommand = ["echo", "é"]\n';
const load = (variables) => policyFromSettings(readSettings(variables), currentCaller());

function saved(content, fileMode = 0o600, directoryMode = 0o700) {
  const directory = scratch();
  const path = join(directory, 'policy.toml');
  writeFileSync(path, content);
  chmodSync(path, fileMode);
  chmodSync(directory, directoryMode);
  return path;
}

describe.skipIf(process.platform === 'win32')('loading a policy', () => {
  test.each([
    ['CR alone', CLEAN.replaceAll('\n', '\r')],
    ['two byte-order marks', `\ufeff\ufeff${CLEAN}`],
    ['UTF-16 with no mark', Buffer.from(CLEAN, 'utf16le')],
    ['big-endian UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le').swap16()],
  ])('a file with %s reads as the clean one', async (_kind, content) => {
    expect((await load({ SUDO39_POLICY_FILE: saved(content) })).file.text).toBe(CLEAN);
  });

  test.each([
    [() => saved(Buffer.from(CLEAN, 'latin1')), /line 3 is not UTF-8/],
    [() => saved(`${CLEAN}\0`), /neither UTF-8 nor UTF-16/],
    [() => saved(Buffer.from(`${CLEAN}#\ud800`, 'utf16le')), /neither UTF-8 nor UTF-16/],
    [() => saved('#'.repeat(4 * 1024 * 1024 + 1)), /larger than 4 MiB/],
    [() => saved(CLEAN, 0o606), /another user can write to it/],
    [() => saved(CLEAN, 0o600, 0o707), /another user can replace/],
    [() => '/dev/null', /not a regular file/],
    [() => '/no/such', /no such file/],
  ])('fault %# denies everything, and is shown', async (path, cause) => {
    const policy = await load({ SUDO39_POLICY_FILE: path(), SUDO39_ALLOW_UNSAFE: '1' });
    expect(verdict(policy, 'echo').problem).toMatchObject({
      code: 'configuration_fault',
      message: expect.stringMatching(cause),
    });
    expect(describePolicy(policy)[2]).toMatch(cause);
  });

  test("a group may write a policy only if it is root's, or the user's own", () => {
    const canOthersWrite = (mode, gid) =>
      otherUsers(1000, 'no-such-user').hasWriteAccess('', { mode, gid });
    expect([
      canOthersWrite(0o664, 50),
      canOthersWrite(0o664, 0),
      canOthersWrite(0o644, 50),
    ]).toEqual([true, false, false]);
  });

  test('only root and the user may own a policy', () => {
    expect([0, 1000, 1001].map((uid) => otherUsers(1000, '').owns({ uid }))).toEqual([
      false,
      false,
      true,
    ]);
  });

  test('on Windows, where modes say nothing, they are not looked at', () => {
    const path = saved(CLEAN, 0o666);
    vi.stubGlobal('process', { ...process, platform: 'win32' });
    onTestFinished(() => void vi.unstubAllGlobals());
    expect(readPolicyText(path, otherUsers())).toBe(CLEAN);
  });

  test('the variables alone make a policy, even where the directory is gone', async () => {
    vi.spyOn(process, 'cwd').mockImplementationOnce(() => {
      throw new Error('ENOENT');
    });
    expect(await load({ SUDO39_ALLOWED_PROGRAMS: 'id,id' })).toEqual({
      allowedPrograms: ['id'],
      allowUnsafe: false,
      timeoutSecs: 30,
      serverDirectory: '/',
    });
    expect((await load({ SUDO39_TIMEOUT_SECS: 'x' })).fault).toMatch(/SUDO39_TIMEOUT_SECS/);
  });
});

test('the store applies changes in order, and one that fails changes nothing', async () => {
  const store = new PolicyStore(Promise.resolve('first'));
  const slow = store.update(
    () => new Promise((resolve) => setTimeout(resolve, 20, ['second', 'reply'])),
  );
  const failed = store
    .update(() => Promise.reject(new Error('broken')))
    .catch(({ message }) => message);
  expect(await Promise.all([store.current(), slow, failed])).toEqual(['second', 'reply', 'broken']);
});

test.each([
  [{}, { fault: 'x', allowUnsafe: true }, false],
  [{ fault: 'x' }, {}, true],
  [{}, { allowUnsafe: true }, true],
  [{ allowUnsafe: true, allowedPrograms: ['id'] }, {}, false],
  [{}, { allowedPrograms: ['id'] }, true],
  [{ removedPrograms: ['id'] }, {}, true],
])('from %o to %o widens: %s', (before, after, isWider) => {
  expect(widens(policyOf('', before), policyOf('', after))).toBe(isWider);
});
