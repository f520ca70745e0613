import { expect, test, vi } from 'vitest';
import { factsOf } from '../../src/core/approval/facts.ts';
import { linkSteps } from '../../src/core/approval/steps.ts';
import { ownFile } from '../../src/core/host/self.ts';
import { TOOL_NAME } from '../../src/core/policy/request.ts';
import { cacheOptions } from '../../src/effects/packages/apt-cache.ts';
import {
  PreviewWorker,
  PreviewWorkerGone,
  servePreviews,
} from '../../src/effects/preview-worker.ts';
import { servePreviewsFor, wordingFor } from '../../src/root/approver/previews.ts';
import { openGate } from '../../src/root/gate/gate.ts';
import { gatedUser } from '../support/gate.ts';
import { directory, file, onHost, sh } from '../support/host.ts';

// Both ends of the approver's looker, in this process. test/e2e/effects.test.ts has them apart.
vi.mock('../../src/effects/preview-worker.ts');
vi.mock('../../src/core/host/self.ts');
vi.mock('../../src/effects/packages/apt-cache.ts', { spy: true });

const UNDO_FACTS = {
  plan: {
    path: '/undo',
    real: '/undo',
    args: ['one', '1.gone'],
    user: 'root',
    cwd: '/',
    env: {},
    rule: 'undo',
  },
  request: { command: TOOL_NAME.undo, args: ['gone'] },
};

async function setUp(policy = 'unmatched = "ask"') {
  const { user, layout } = await gatedUser(policy);
  ownFile.mockImplementation((name) => `${layout.current}/${name}`);
  const gate = openGate({ SUDO_USER: user, SUDO_UID: sh(`id -u ${user}`).trim() });
  const factsAbout = (request) => factsOf(gate.decide('a', request, true).verdict.plan, request);
  servePreviewsFor(user);
  return { user, layout, factsAbout, look: servePreviews.mock.lastCall[0] };
}

onHost("the approver's looker", () => {
  test('it words a command, steps and an undo, and offers what the policy can take', async () => {
    const { layout, factsAbout, look } = await setUp();
    const path = file('text', { inside: directory(), mode: 0o600 });
    const [read, remove] = ['cat', 'rm'].map((command) => ({ command, args: [path] }));
    const reading = await look({ ...factsAbout(read), asker: '7 1' });
    expect([reading.asker.id, reading.allowances[0]]).toMatchObject([
      '7 1',
      { kind: 'files', names: [path] },
    ]);
    const plan = await look({
      request: { command: TOOL_NAME.steps, args: [] },
      steps: linkSteps([read, remove]).map(factsAbout),
    });
    expect(plan.lines.join('\n')).toMatch(/Step 2:.*\nEffect: deletes \S+ \(4 bytes\)/);
    expect((await look(UNDO_FACTS)).preview.summary).toMatch(/^nothing/);

    const facts = factsAbout(read);
    sh(`echo broken >${layout.policy}`);
    expect((await look(facts)).allowances).toEqual([]);
  });

  test("it has apt's cache made beforehand, if the policy has rules for apt", async () => {
    cacheOptions.mockClear().mockReturnValueOnce([]);
    await setUp();
    expect(cacheOptions).not.toHaveBeenCalled();
    await setUp('presets = ["apt"]');
    expect(cacheOptions).toHaveBeenCalledOnce();
  });

  test('once an upgrade has deleted its release, it words nothing more', async () => {
    const { user, layout, factsAbout } = await setUp();
    const [word, facts] = [wordingFor(user), factsAbout({ command: 'id', args: [] })];
    sh(`rm ${layout.current}/approver.mjs`);
    await expect(word(facts)).rejects.toBeInstanceOf(PreviewWorkerGone);
  });

  test('when it gives no answer, a command or an undo is asked about with a danger, and the rest is refused', async () => {
    const { user, factsAbout } = await setUp();
    const word = wordingFor(user);
    PreviewWorker.mock.instances.at(-1).look.mockResolvedValue(undefined);
    for (const facts of [factsAbout({ command: 'id', args: [] }), UNDO_FACTS]) {
      const { lines, preview } = await word(facts);
      expect([lines.at(-1), preview.dangers.length]).toEqual([
        expect.stringMatching(/could not be checked/),
        1,
      ]);
    }
    await expect(word({ request: {}, steps: [] })).rejects.toThrow(/Send fewer/);
    await expect(word({ request: { edit: {} } })).rejects.toThrow(/its file takes too long/);
  });
});
