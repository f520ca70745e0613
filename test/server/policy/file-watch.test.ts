import { appendFileSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { expect, test, vi } from 'vitest';
import { currentCaller } from '../../../src/core/host/caller.ts';
import {
  followPolicyFile,
  markAccepted,
  serverPolicyVerdict,
} from '../../../src/server/policy/file-watch.ts';
import { policyFromSettings } from '../../../src/server/policy/from-settings.ts';
import { PolicyStore } from '../../../src/server/policy/store.ts';
import { readSettings } from '../../../src/server/settings/settings.ts';
import { rule } from '../../support/policy.ts';
import { scratch } from '../../support/scratch.ts';

vi.mock('node:os', async (original) => {
  const os = await original();
  return { ...os, userInfo: vi.fn(os.userInfo) };
});

const FIRST = `version = 1\n${rule('allow', ['id', '...'])}`;

function following(variables = {}) {
  const home = scratch();
  userInfo.mockReturnValue({ homedir: home, username: 'someone' });
  const path = `${home}/policy.toml`;
  writeFileSync(path, FIRST, { mode: 0o600 });
  const [settings, caller, audit] = [
    readSettings({ SUDO39_POLICY_FILE: path, ...variables }),
    currentCaller(),
    vi.fn(),
  ];
  const store = new PolicyStore(
    policyFromSettings(settings, caller),
    followPolicyFile(settings, caller, audit),
  );
  async function verdicts() {
    const policy = await store.current();
    return [['id', '-u'], ['id', '-g'], ['pwd']]
      .map(([command, ...args]) => serverPolicyVerdict(policy, { command, args }, caller).decision)
      .join(' ');
  }
  return { path, verdicts, audit };
}

test('the stricter of the policy in force and its file applies, until a person accepts the file', async () => {
  const { path, verdicts, audit } = following();
  expect(await verdicts()).toBe('allow allow deny');
  const wider = FIRST + rule('ask', ['id', '-u']) + rule('allow', ['pwd']);
  writeFileSync(path, wider);
  expect([await verdicts(), await verdicts()]).toEqual(Array(2).fill('ask allow deny'));
  markAccepted(path, wider);
  expect(await verdicts()).toBe('ask allow allow');
  markAccepted(path, FIRST);
  writeFileSync(path, FIRST);
  expect([await verdicts(), audit.mock.calls.length]).toEqual(['allow allow deny', 2]);
});

test('what narrows stays in force, and a broken file denies only while it is broken', async () => {
  const { path, verdicts } = following();
  await verdicts();
  appendFileSync(path, 'oops');
  expect(await verdicts()).toBe('deny deny deny');
  writeFileSync(path, FIRST);
  expect(await verdicts()).toBe('allow allow deny');
  appendFileSync(path, rule('deny', ['id', '-g']));
  expect(await verdicts()).toBe('allow deny deny');
  writeFileSync(path, FIRST);
  expect(await verdicts()).toBe('allow deny deny');
});

test('no change to the file lifts a fault in the variables', async () => {
  const { path, verdicts } = following({ SUDO39_TIMEOUT_SECS: 'soon' });
  markAccepted(path, `${FIRST}#`);
  appendFileSync(path, '#');
  expect(await verdicts()).toBe('deny deny deny');
});
