import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { ROUTES, userUnder } from '../support/console.ts';
import { directory, linesOf, onHost } from '../support/host.ts';
import { append, step } from '../support/steps.ts';

const RULES =
  'unmatched = "ask"\n[[allow]]\ncommand = ["id", "-u"]\n[[deny]]\ncommand = ["reboot"]\n';

onHost('steps', () => {
  describe.each(ROUTES)('%s', (_route, hasGate) => {
    test('one yes covers a job whose later steps use what the earlier ones make', async () => {
      const top = directory();
      const under = await userUnder(hasGate, RULES);
      const [server, terminal] = [await under.server(), await under.console()];
      const calling = server.call('sudo39_steps', {
        reason: 'To set it up',
        steps: [
          step('mkdir', `${top}/app`),
          { path: `${top}/app/tool`, content: '#!/bin/sh\necho one\n', permissions: '0755' },
          { path: `${top}/app/tool`, old: 'one', new: 'two' },
          { ...step('false'), may_fail: true },
          step('id', '-u'),
          step(`${top}/app/tool`),
        ],
      });
      const question = await terminal.answer('y');
      expect(question).toMatch(
        /Step 1: +\$ mkdir .*\nEffect: makes .*Step 3: +> .*\nEffect: depends on step 2\n.*\n-one\n\+two\n/s,
      );
      const { status, steps } = await calling;
      expect([status, steps.map((one) => one.stdout ?? one.status)]).toEqual([
        'done',
        ['', 'changed', 'changed', '', '0\n', 'two\n'],
      ]);
      expect(terminal.screen().match(/^== /gm)).toHaveLength(1);
    });

    test('allowed steps ask nobody, and a denied or malformed one keeps all from running', async () => {
      const marker = `${directory()}/marker`;
      const server = await (await userUnder(hasGate, RULES)).server();
      const call = (...steps) => server.call('sudo39_steps', { steps });
      expect(await call(...Array(10).fill(step('id', '-u')))).toMatchObject({
        status: 'done',
        steps: Array(10).fill({ stdout: '0\n' }),
      });
      expect(await call(step('touch', marker), step('reboot'))).toMatchObject({
        status: 'denied',
        steps: [],
        error: { code: 'denied_by_rule', message: expect.stringMatching(/^Step 2: /) },
      });
      expect(
        await call(step('touch', marker), { command: 'id', args: [] }, { path: marker }),
      ).toMatchObject({
        status: 'invalid',
      });
      expect(existsSync(marker)).toBe(false);
    });

    test('nobody is asked about a step that no earlier one could make right', async () => {
      const server = await (await userUnder(hasGate, RULES)).server();
      const never = [
        step('cd', '/tmp'),
        step('export', 'A=1'),
        step('/bin/ls -l'),
        step('sudo39_undo', 'a-1'),
        step('sudo39_edit'),
      ];
      for (const one of never)
        expect(
          await server.call('sudo39_steps', { steps: [append('/dev/null', 'a'), one] }),
          one.command,
        ).toMatchObject({
          steps: [],
          error: { message: expect.stringMatching(/^Step 2: /) },
        });
    });

    test('an edit that cannot be made is not said to make its file', async () => {
      const top = directory();
      const under = await userUnder(hasGate, RULES);
      const [server, terminal] = [await under.server(), await under.console()];
      const calling = server.call('sudo39_steps', {
        steps: [
          step('mkdir', `${top}/a`),
          { path: `${top}/b`, content: 'b\n', owner: 'never-made' },
        ],
      });
      expect(await terminal.answer('y')).toMatch(
        /Step 2: .*\nEffect: unknown: it cannot run as things are now\n/,
      );
      expect([(await calling).status, existsSync(`${top}/b`)]).toEqual(['failed', false]);
    });

    test("an edit that depends on an earlier step still has its rule's reason and its new directories", async () => {
      const top = directory();
      const rule = `[[ask]]\nedit = ["${top}/a/b/conf"]\nreason = "Ask Ann first"\n`;
      const under = await userUnder(hasGate, RULES + rule);
      const [server, terminal] = [await under.server(), await under.console()];
      const calling = server.call('sudo39_steps', {
        steps: [step('mkdir', `${top}/a`), { path: `${top}/a/b/conf`, content: 'b\n' }],
      });
      expect(await terminal.answer('y')).toContain(
        `depends on step 1\nNew directories, if still missing: ${top}/a ${top}/a/b\nThe rule says: Ask Ann first\n`,
      );
      expect((await calling).status).toBe('done');
    });

    test('it stops at a failure, and says how to go back', async () => {
      const path = `${directory()}/conf`;
      const under = await userUnder(hasGate, RULES);
      const [server, terminal] = [await under.server(), await under.console()];
      const calling = server.call('sudo39_steps', {
        steps: [{ path, content: 'a\n' }, step('false'), append(path, 'b')],
      });
      await terminal.answer('y');
      const { status, steps, error } = await calling;
      expect([status, steps.length, readFileSync(path, 'utf8')]).toEqual(['failed', 2, 'a\n']);
      expect(error.hint).toContain(
        hasGate ? `sudo39_undo {"since": "${steps[0].run_id}"}` : `undo: true for "${path}"`,
      );
    });

    test('a danger that shows only at its turn asks again, and the same call repeats no step', async () => {
      const top = directory();
      const under = await userUnder(hasGate, RULES);
      const [server, terminal] = [
        await under.server({ SUDO39_CALL_WAIT_SECS: '8' }),
        await under.console(),
      ];
      const input = {
        steps: [
          append(`${top}/log`, 'once'),
          step('truncate', '-s', '100M', `${top}/big`),
          step('rm', '-f', `${top}/big`),
        ],
      };
      const calling = server.call('sudo39_steps', input);
      expect(await terminal.answer('y')).not.toContain('Danger');
      expect(await terminal.question()).toMatch(/Danger: step 1: it destroys .* for good/);
      expect((await calling).status).toBe('running');
      const repeating = server.call('sudo39_steps', input);
      await terminal.press('y');
      expect(await repeating).toMatchObject({ status: 'done', steps: { length: 3 } });
      expect([linesOf(`${top}/log`), existsSync(`${top}/big`)]).toEqual([['once'], false]);
    });
  });
});
