import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { callerFromRoot } from '../../src/core/gate/caller.ts';
import { findAccount } from '../../src/core/host/accounts.ts';
import { approveAsRoot } from '../../src/root/approver/approver.ts';
import { openGate } from '../../src/root/gate/gate.ts';
import { createGateLog, LOG_FILE_BYTES } from '../../src/root/gate-log.ts';
import { confirm } from '../../src/ui/console/terminal.ts';
import { gatedUser, installGate } from '../support/gate.ts';
import { directory, HOST, linesOf, newUser, onHost, sh } from '../support/host.ts';
import { rule } from '../support/policy.ts';

// The gate's parts in this process, where coverage can be measured. test/e2e drives them through
// sudo and a terminal.
vi.mock('../../src/ui/console/terminal.ts', () => ({
  isOnTerminal: () => true,
  coloured: (line) => line,
  confirm: vi.fn(),
  isQuietFor: async () => true,
}));
vi.mock('../../src/core/host/self.ts', async (original) => {
  const self = await original();
  return {
    ...self,
    ownFile: (name) => (name === 'approver.mjs' ? `${HOST}/app/dist/${name}` : self.ownFile(name)),
  };
});
vi.spyOn(process.stdout, 'write').mockReturnValue(true);

const request = (command, ...args) => ({ command, args });
const eventsIn = (path) => linesOf(path).map((line) => JSON.parse(line).event);

async function gateWith(rules) {
  const { user, layout } = await gatedUser(rules);
  return {
    user,
    layout,
    gate: openGate({ SUDO_USER: user, SUDO_UID: sh(`id -u ${user}`).trim() }),
  };
}

onHost('the gate', () => {
  test.each([{}, { SUDO_USER: 't-none', SUDO_UID: '0' }])(
    'refuses a caller that sudo did not name: %o',
    (environment) => {
      expect(() => openGate(environment)).toThrow(/through sudo/);
    },
  );

  test('records real decisions and no dry run', async () => {
    const { gate, layout } = await gateWith(rule('allow', ['id']) + rule('ask', ['true']));
    expect(
      ['id', 'true', 'ls'].map((name) => gate.decide('a', request(name), true).verdict.decision),
    ).toEqual(['allow', 'ask', 'deny']);
    expect([readdirSync(layout.logs), readdirSync(layout.approvals)]).toEqual([[], []]);
    for (const name of ['id', 'true', 'ls']) gate.decide('a', request(name), false);
    expect(gate.authorize('a', request('ls')).code).toBe('not_allowed');
    gate.finished('a', gate.authorize('a', request('id')), { status: 'exited' });
    expect(eventsIn(`${layout.logs}/refusals.jsonl`)).toEqual(['approval', 'deny', 'deny']);
    expect(eventsIn(`${layout.logs}/runs.jsonl`)).toEqual(['start', 'finish']);
  });

  test('spends a grant of its approver, who grants nothing unrecorded', async () => {
    const { gate, user, layout } = await gateWith(rule('ask', ['true']));
    confirm.mockResolvedValue(true);
    const waitingId = () => gate.decide('a', request('true'), false).withheld?.approvalId;
    expect(await approveAsRoot(user, [waitingId()], 'someone')).toBe(true);
    expect(waitingId()).toBeUndefined();
    expect(gate.authorize('a', request('true')).approval.approvedBy).toBe('approver');
    expect(gate.authorize('a', request('true')).code).toBe('not_approved');

    sh(`rm ${layout.logs}/runs.jsonl; mkdir ${layout.logs}/runs.jsonl`);
    await expect(approveAsRoot(user, [waitingId()], 'someone')).rejects.toThrow(/could not record/);
    expect(waitingId()).toBeDefined();
  });

  test('records a withdrawal once', async () => {
    const { gate, layout } = await gateWith(rule('ask', ['true']));
    const { approvalId } = gate.decide('a', request('true'), false).withheld;
    for (const id of ['a', 'b']) gate.withdraw(id, approvalId);
    expect([readdirSync(layout.approvals), eventsIn(`${layout.logs}/refusals.jsonl`)]).toEqual([
      [],
      ['approval', 'deny'],
    ]);
  });

  test('asks the kernel about so many paths for one request, and takes the rest for writable', async () => {
    const [user, shared] = [newUser(), directory()];
    const caller = callerFromRoot(findAccount(user));
    const mayWrite = (count) => caller.hasWriteAccess(`${shared}/${count}`, { mode: 0o664 });
    // A helper that does not answer in time counts as a yes too, which a loaded machine can bring
    // about.
    const yeses = [...Array(257).keys(), 0].filter(mayWrite);
    expect([yeses.includes(256), yeses.length < 50]).toEqual([true, true]);
  });

  test('names an administrator where its user may not answer', async () => {
    const { gate, layout } = await gateWith(rule('ask', ['true']));
    const hint = () => gate.decide('a', request('true'), false).withheld.problem.hint;
    expect(hint()).toMatch(/^Have a person run/);
    writeFileSync(layout.noApproverLine, '');
    expect(hint()).toMatch(/^Have an administrator run/);
  });

  test('lets only so many questions wait', async () => {
    const { gate } = await gateWith(rule('ask', ['true', '...']));
    const statuses = Array.from(
      { length: 33 },
      (_, index) => gate.decide('a', request('true', `${index}`), false).withheld.status,
    );
    expect(statuses).toEqual([...Array(32).fill('needs_approval'), 'denied']);
  });

  test('asks the kernel whether the caller can write where a group can', async () => {
    const [own, foreign] = [directory(), directory()];
    const { gate, user } = await gateWith(
      `[values]\nany = { path_under = "/run" }\n${rule('allow', ['true', '{any}'])}`,
    );
    sh(`chgrp ${user} ${own}; chgrp t-none ${foreign}; chmod 775 ${own} ${foreign}`);
    expect(
      [own, foreign].map(
        (path) => gate.decide('a', request('true', `${path}/x`), true).verdict.decision,
      ),
    ).toEqual(['deny', 'allow']);
  });

  test('denies all once its policy breaks, or it is uninstalled', async () => {
    const { gate, layout } = await gateWith(rule('allow', ['id']));
    for (const [spoil, cause] of [
      [`rm ${layout.policy}`, /no such file/],
      [`rm ${layout.current}`, /no gate is installed/],
    ]) {
      sh(spoil);
      expect(gate.authorize('a', request('id')).message).toMatch(cause);
    }
  });

  test('notes an end that it could not record', async () => {
    const { gate, layout } = await gateWith(rule('allow', ['id']));
    const permit = gate.authorize('a', request('id'));
    sh(`rm -r ${layout.logs}`);
    expect(gate.finished('a', permit, { status: 'exited', note: 'First.' }).note).toMatch(
      /^First\. Its end could not/,
    );
  });

  test('knows when it has been replaced or removed', async () => {
    const { gate, user, layout } = await gateWith(rule('allow', ['id']));
    expect(gate.releaseState()).toBe('installed');
    await installGate(user, rule('allow', ['id']));
    expect(gate.releaseState()).toBe('replaced');
    sh(`rm ${layout.current}`);
    expect(gate.releaseState()).toBe('removed');
  });

  test('keeps four generations of a log', () => {
    const logs = directory();
    const log = createGateLog(logs, 'someone');
    for (let generation = 0; generation < 5; generation++) {
      writeFileSync(`${logs}/runs.jsonl`, `${generation}\n`.padEnd(LOG_FILE_BYTES, '\n'));
      log({ event: 'start' });
    }
    expect([1, 2, 3].map((age) => sh(`head -c 1 ${logs}/runs.jsonl.${age}`))).toEqual([
      '4',
      '3',
      '2',
    ]);
    expect(existsSync(`${logs}/runs.jsonl.4`)).toBe(false);
  });
});
