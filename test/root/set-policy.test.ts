import { readFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { sha256 } from '../../src/core/hash.ts';
import { ownFile } from '../../src/core/host/self.ts';
import { listProcesses } from '../../src/core/process/processes.ts';
import { approveAsRoot } from '../../src/root/approver/approver.ts';
import { setPolicy } from '../../src/root/approver/set-policy.ts';
import { openGate } from '../../src/root/gate/gate.ts';
import { waysToAnswer } from '../../src/server/approval/ways-to-answer.ts';
import { answer, readQuestion } from '../../src/ui/console/screen.ts';
import { watch } from '../../src/ui/console/watch.ts';
import { gatedUser } from '../support/gate.ts';
import { file, onHost, sh } from '../support/host.ts';

// Root's side of the console and of policy changes, in this process. test/e2e drives them through
// sudo and a terminal.
vi.mock('../../src/ui/console/watch.ts');
vi.mock('../../src/core/process/processes.ts');
vi.mock('../../src/core/host/self.ts');
vi.mock('node:fs', async (original) => {
  const fs = await original();
  return {
    ...fs,
    readFileSync: vi.fn(fs.readFileSync),
    existsSync: (path) => !path.endsWith('/sudo39-approve') && fs.existsSync(path),
  };
});
vi.spyOn(process.stdout, 'write').mockReturnValue(true);

async function setUp() {
  const { user, layout } = await gatedUser('presets = ["config-files"]\nunmatched = "ask"');
  ownFile.mockImplementation((name) => `${layout.current}/${name}`);
  const uid = Number(sh(`id -u ${user}`));
  return {
    user,
    uid,
    layout,
    gate: openGate({ SUDO_USER: user, SUDO_UID: `${uid}` }),
    text: () => sh(`cat ${layout.policy}`),
  };
}

onHost("root's side", () => {
  test('set-policy takes only a sound text, in place of the one that was shown, and only if it can record that', async () => {
    const { user, layout, text } = await setUp();
    const before = text();
    const set = (next, hash = sha256(before)) =>
      readFileSync.mockReturnValueOnce(next) && setPolicy(user, hash, 'someone');
    expect(() => set('oops')).toThrow(/line 1/);
    expect(() => set('version = 1', 'other')).toThrow(/changed since/);
    sh(`mkdir ${layout.logs}/runs.jsonl`);
    expect(() => set('version = 1')).toThrow(/could not record/);
    sh(`rmdir ${layout.logs}/runs.jsonl; mv ${layout.presets} ${layout.presets}.gone`);
    expect(() => set(before)).toThrow(/has no presets/);
    expect([text(), set('version = 1'), text()]).toEqual([before, true, 'version = 1']);
  });

  test("the console adds its rule to the gate's policy, and opens under no multiplexer of the gated user", async () => {
    const { user, uid, text } = await setUp();
    const under = (name, owner) =>
      listProcesses.mockReturnValue([
        { pid: process.pid, parent: 2, name: 'node' },
        { pid: 2, parent: 2, name, realUid: () => owner },
      ]);
    under('SCREEN', uid);
    for (const args of [['--watch'], []])
      await expect(approveAsRoot(user, args, user)).rejects.toThrow(/inside a screen of/);
    under('tmux: server', 0);
    expect(await approveAsRoot(user, ['--watch'], 'someone')).toBe(true);
    expect([
      watch.mock.lastCall[0].addRule({
        rule: '[[allow]]\ncommand = ["id"]\n',
        request: { command: 'id', args: [] },
      }),
      text(),
    ]).toEqual([['+ allow id'], expect.stringContaining('["id"]')]);
  });

  test('the approver words what the gate posts, shows what an earlier gate worded, and refuses what it cannot word', async () => {
    const { user, gate } = await setUp();
    listProcesses.mockReturnValue([]);
    await approveAsRoot(user, ['--watch'], 'someone');
    const [desk] = watch.mock.lastCall;
    const { approvalId } = gate.decide(
      'a',
      { command: 'cat', args: [], stdin: Buffer.from('text') },
      false,
    ).withheld;
    expect([
      desk.directory.read(approvalId).lines,
      (await readQuestion(desk, approvalId)).lines,
    ]).toEqual([['Close it, and open it again.'], expect.arrayContaining(['  $ cat', '  | text'])]);
    const posted = (name, more) =>
      readQuestion(desk, desk.directory.post({ digest: sha256(name), ...more }));
    expect((await posted('old', { lines: ['worded'] })).lines).toEqual(['worded']);
    expect(await posted('odd', { request: {}, plan: {} })).toBeUndefined();
    expect(desk.directory.take('refusal', sha256('odd')).message).toMatch(
      /could not put this question/,
    );
  });

  test('the gate hands a refusal over once, and reads a file for an edit only as far as it is permitted', async () => {
    const { user, gate } = await setUp();
    const request = {
      command: 'sudo39_edit',
      args: [file('secret', { mode: 0o600 })],
      edit: { action: 'undo' },
    };
    const ask = () => gate.decide('a', request, false).withheld;
    listProcesses.mockReturnValue([]);
    await approveAsRoot(user, ['--watch'], 'someone');
    const [desk] = watch.mock.lastCall;
    const reply = async (said) =>
      answer(desk, await readQuestion(desk, ask().approvalId), { answer: said });
    expect(gate.poll(ask().approvalId)).toEqual({ isUnanswered: true, isInConsole: false });
    expect([await reply('no'), ask().problem.code, await reply('yes')]).toEqual([
      true,
      'refused',
      true,
    ]);
    expect(gate.authorize('a', request).edit).toMatchObject({
      isVisible: false,
      fault: 'no_history',
    });
  });
});

test('without sudo39-approve, the console is opened by its path, in which an unusual name is written in hex', () => {
  expect(waysToAnswer(gateLayout('CORP\\jane'), '').console).toBe(
    'sudo -k -u root /opt/sudo39/CORP%5cjane/current/approve --watch',
  );
});
