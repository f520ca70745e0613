import { existsSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { APPROVE, connect } from '../support/client.ts';
import { ROUTES, userUnder } from '../support/console.ts';
import { approveAtGate } from '../support/gate.ts';
import {
  approveOnTerminal,
  directory,
  file,
  linesOf,
  newTag,
  onHost,
  pidsMatching,
  policyFile,
  until,
} from '../support/host.ts';
import { append, step } from '../support/steps.ts';

const ASKS = 'unmatched = "ask"\n';
const ALLOWS_SH = '[[allow]]\ncommand = ["sh", "-c", "..."]\n';
const waitFor = (path) => `until [ -e ${path} ]; do sleep 0.05; done`;

onHost('promise 3: no step runs twice', () => {
  describe.each(ROUTES)('%s', (_route, hasGate) => {
    test("promise 9: a changed file of the agent's asks again, and the same call goes on from there", async () => {
      const top = directory();
      const { user, server: start } = await userUnder(hasGate, ASKS);
      const [server, own] = [await start(), file('shown\n', { owner: user })];
      const approve = async ({ approval_id }) =>
        (await (hasGate ? approveAtGate : approveOnTerminal)(user, approval_id)).screen;
      const call = () =>
        server.call('sudo39_steps', {
          steps: [append(`${top}/log`, 'once'), step('cp', own, `${top}/copy`)],
        });

      const [asked, repeated] = [await call(), await call()];
      expect(asked).toMatchObject({
        status: 'needs_approval',
        steps: [],
        approval_id: repeated.approval_id,
      });
      expect(await approve(asked)).toMatch(/Step 2: .*\| shown/s);
      writeFileSync(own, 'swapped\n');
      const paused = await call();
      expect([paused, existsSync(`${top}/copy`)]).toMatchObject([
        {
          status: 'needs_approval',
          steps: { length: 1 },
          note: expect.stringContaining('will not run again'),
        },
        false,
      ]);
      expect(await approve(paused)).toMatch(/Step 1: +\$ cp .*\| swapped/s);
      expect(await call()).toMatchObject({ status: 'done', steps: { length: 2 } });
      expect([linesOf(`${top}/log`), linesOf(`${top}/copy`)]).toEqual([['once'], ['swapped']]);
      expect(await call()).toMatchObject({ status: 'needs_approval', steps: [] });
    });

    /** Step 1 has run, and step 2 waits for a second question. */
    async function paused() {
      const top = directory();
      const under = await userUnder(hasGate, ASKS);
      const [server, own] = [await under.server(), file('shown\n', { owner: under.user })];
      const answer = ({ approval_id }, key) =>
        (hasGate ? approveAtGate : approveOnTerminal)(under.user, approval_id, key);
      const call = () =>
        server.call('sudo39_steps', {
          steps: [append(`${top}/log`, 'once'), step('cp', own, `${top}/copy`)],
        });
      await answer(await call());
      writeFileSync(own, 'swapped\n');
      return { server, call, answer, log: `${top}/log`, waiting: await call() };
    }

    test('after a no to the rest, the note says that the same call would start again', async () => {
      const { call, answer, waiting } = await paused();
      await answer(waiting, 'n');
      expect(await call()).toMatchObject({
        error: { code: 'refused' },
        note: expect.stringMatching(
          /^Step 1 has run, and the same call would start again from step 1\./,
        ),
      });
      expect(await call()).toMatchObject({ status: 'needs_approval', steps: [] });
    });

    test('sudo39_stop takes back the question of paused steps, and the same call still goes on', async () => {
      const { server, call, waiting, log } = await paused();
      const stopped = await server.call('sudo39_stop', { run_id: waiting.run_id });
      expect([stopped.status, stopped.approval_id]).toEqual(['stopped', undefined]);
      const again = await call();
      expect([again.status, again.steps.length, linesOf(log)]).toEqual([
        'needs_approval',
        1,
        ['once'],
      ]);
      expect(again.approval_id).not.toBe(waiting.approval_id);
    });

    test('their question outlives the server, and the next server spends the yes', async () => {
      const log = `${directory()}/log`;
      const under = await userUnder(hasGate, ASKS);
      const [first, input] = [
        await under.server(),
        { steps: [append(log, 'a'), append(log, 'b')] },
      ];
      const { approval_id } = await first.call('sudo39_steps', input);
      await first.client.close();
      expect(
        (await (hasGate ? approveAtGate : approveOnTerminal)(under.user, approval_id)).screen,
      ).toContain('Approved.');
      const { status } = await (await under.server()).call('sudo39_steps', input);
      expect([status, linesOf(log)]).toEqual(['done', ['a', 'b']]);
    });

    test('a cancel stops the running step, and the same call says so', async () => {
      const [log, tag] = [`${directory()}/log`, newTag()];
      const server = await (await userUnder(hasGate, ALLOWS_SH)).server();
      const input = {
        steps: [append(log, 'a'), step('sh', '-c', `sleep ${tag}`), append(log, 'c')],
      };
      const cancel = new AbortController();
      const calling = server.call('sudo39_steps', input, { signal: cancel.signal }).catch(() => {});
      await until(() => pidsMatching(`^sleep ${tag}`).length > 0);
      cancel.abort();
      await calling;
      const { status, steps } = await server.call('sudo39_steps', input);
      expect([status, steps.map((one) => one.status)]).toEqual(['stopped', ['exited', 'stopped']]);
      expect([linesOf(log), pidsMatching(`^sleep ${tag}`)]).toEqual([['a'], []]);
    });

    test('a step that is to finish outlives a cancel, and the same call goes on after it', async () => {
      const top = directory();
      const server = await (await userUnder(hasGate, `${ALLOWS_SH}finish = true\n`)).server();
      const slow = step('sh', '-c', `echo a >> ${top}/log; ${waitFor(`${top}/go`)}`);
      const input = { steps: [slow, append(`${top}/log`, 'b')] };
      const cancel = new AbortController();
      const calling = server.call('sudo39_steps', input, { signal: cancel.signal }).catch(() => {});
      await until(() => existsSync(`${top}/log`));
      cancel.abort();
      await calling;
      await server.client.ping();
      const repeating = server.call('sudo39_steps', input);
      await server.client.ping();
      writeFileSync(`${top}/go`, '');
      expect([(await repeating).status, linesOf(`${top}/log`)]).toEqual(['done', ['a', 'b']]);
    });

    test('in the background they are followed with sudo39_output, and ended with sudo39_stop', async () => {
      const [top, tag] = [directory(), newTag()];
      const server = await (await userUnder(hasGate, ALLOWS_SH)).server();
      const start = (text) =>
        server.call('sudo39_steps', {
          background: true,
          steps: [step('sh', '-c', text), append(`${top}/log`, 'x')],
        });

      const long = await start(`echo begun; sleep ${tag}`);
      await until(async () =>
        (await server.call('sudo39_output', { run_id: long.run_id })).text.includes('begun\n'),
      );
      expect([
        long.status,
        await server.call('sudo39_stop', { run_id: long.run_id }),
      ]).toMatchObject([
        'running',
        { status: 'stopped', steps: [{ status: 'stopped', stdout: 'begun\n' }] },
      ]);
      expect([linesOf(`${top}/log`), pidsMatching(`^sleep ${tag}`)]).toEqual([[], []]);

      const { run_id } = await start(waitFor(`${top}/go`));
      writeFileSync(`${top}/go`, '');
      expect(await server.call('sudo39_output', { run_id, wait_secs: 20 })).toMatchObject({
        status: 'done',
      });
      expect(linesOf(`${top}/log`)).toEqual(['x']);
    });
  });

  test('where a later question cannot be put, the retry that its hint asks for repeats no step', async () => {
    const top = directory();
    const under = await userUnder(false, ASKS);
    const own = file('shown\n', { owner: under.user });
    const server = await under.server();
    const call = () =>
      server.call('sudo39_steps', {
        steps: [append(`${top}/log`, 'once'), step('cp', own, `${top}/copy`)],
      });
    await approveOnTerminal(under.user, (await call()).approval_id);
    writeFileSync(own, 'swapped\n');
    // As many as may wait.
    for (let count = 0; count < 32; count++) await server.run('echo', [`${count}`]);
    const failed = { error: { code: 'approval_unavailable' }, steps: { length: 1 } };
    expect([await call(), await call(), linesOf(`${top}/log`)]).toMatchObject([
      failed,
      failed,
      ['once'],
    ]);
  });

  test('steps that ended unheard are not run again, and the reply says that it is theirs', async () => {
    const top = directory();
    const server = await (await userUnder(false, ALLOWS_SH)).server();
    const input = { background: true, steps: [append(`${top}/log`, 'x')] };
    await server.call('sudo39_steps', input);
    await expect
      .poll(async () => (await server.call('sudo39_output')).runs, { timeout: 15_000 })
      .toMatchObject([{ status: 'exited' }]);
    expect(await server.call('sudo39_steps', input)).toMatchObject({
      status: 'done',
      note: expect.stringContaining('did not run again'),
    });
    await server.call('sudo39_steps', { ...input, background: false });
    expect(linesOf(`${top}/log`)).toEqual(['x', 'x']);
  });

  test.each([
    ['sudo', 't-free'],
    ['doas', 't-doas'],
    ['pkexec', 't-polkit'],
  ])("one yes in a client's dialog covers them through %s", async (launcher, user) => {
    const path = `${directory()}/new/conf`;
    const server = await connect(
      user,
      { SUDO39_POLICY_FILE: policyFile(ASKS) },
      { elicit: () => APPROVE },
    );
    const result = await server.call('sudo39_steps', {
      steps: [{ path, content: 'a\n' }, append(path, 'b'), step('cat', path)],
    });
    expect(result).toMatchObject({
      status: 'done',
      steps: [{}, { launcher }, { launcher, stdout: 'a\nb\n' }],
    });
    expect(server.questions).toMatchObject([
      {
        message: expect.stringMatching(
          /Step 1: .*\+a\n.*Step 3: +\$ cat .*\nDetails of step 1:\n/s,
        ),
      },
    ]);
  });

  test("a no in a client's dialog runs nothing, not even a step that is allowed", async () => {
    const log = `${directory()}/log`;
    const elicit = () => ({ action: 'accept', content: { decision: 'deny' } });
    const server = await connect(
      't-free',
      { SUDO39_POLICY_FILE: policyFile(ASKS + ALLOWS_SH) },
      { elicit },
    );
    const result = await server.call('sudo39_steps', {
      steps: [append(log, 'a'), step('touch', log)],
    });
    expect([result.error.code, existsSync(log)]).toEqual(['refused', false]);
  });
});
