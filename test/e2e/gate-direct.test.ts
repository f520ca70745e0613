import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { encodeFrame } from '../../src/core/protocol/frames.ts';
import { approveAtGate, gatedUser, speakToGate } from '../support/gate.ts';
import {
  changeAccounts,
  directory,
  file,
  isSudoRs,
  linesOf,
  NEEDS_PASSWORD,
  newTag,
  onHost,
  onTerminal,
  PASSWORD,
  pidsMatching,
  program,
  runAs,
  script,
  sh,
  until,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';

async function opened(user, options = {}) {
  const gate = speakToGate(user, options);
  gate.open();
  await gate.expectFrame('hello');
  return gate;
}

onHost(
  'promise 8: with the gate installed, nothing running as the user can exceed the policy',
  () => {
    test('not by an unlisted command, nor by more time, stdin or another user, nor by plain sudo', async () => {
      const { user, layout } = await gatedUser(rule('allow', ['id', '-u']));
      const marker = `${directory()}/ran`;
      const gate = await opened(user);
      expect((await gate.run('id', ['-u'])).stdout).toBe('0\n');
      const attempts = [
        gate.run('touch', [marker]),
        gate.run('id'),
        gate.run('id', ['-u'], { timeoutSecs: 31 }),
        gate.run('id', ['-u'], { user: 't-service' }),
        gate.run('id', ['-u'], {}, Buffer.from('x')),
      ];
      expect((await Promise.all(attempts)).map(({ status }) => status)).toEqual(
        Array(5).fill('denied'),
      );
      expect((await runAs(user, ['sudo', '-n', 'touch', marker])).exitCode).toBe(1);
      expect(existsSync(marker)).toBe(false);
      expect(linesOf(`${layout.logs}/refusals.jsonl`)).toHaveLength(5);
    });

    test('not by a forged verdict, nor by an oversized, malformed or misplaced frame', async () => {
      const marker = `${directory()}/ran`;
      const { user } = await gatedUser(
        rule('ask', ['touch', marker]) + rule('allow', ['touch', `${marker}-allowed`]),
      );
      const open = encodeFrame({ type: 'open', protocol: 1, idleSecs: 20 });
      const run = (more, request = {}) =>
        encodeFrame({
          type: 'run',
          id: 'a',
          limitSecs: 5,
          request: { command: 'touch', args: [marker], ...request },
          ...more,
        });
      const allowed = run({}, { args: [`${marker}-allowed`] });
      const streams = [
        [open, run({ verdict: { decision: 'allow' } })],
        [open, run({ approvedBy: 'approver' })],
        [open, run({}, { path: '/usr/bin/touch', env: { LD_PRELOAD: 'x' } })],
        [open, run({ id: 'a\nb' })],
        [open, Buffer.from([0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0]), allowed],
        [open, Buffer.from([0, 0, 0, 2, 0x7f, 0, 0, 0]), allowed],
        [open, Buffer.from('\0\0\0\u0001\0\0\0\0{'), allowed],
        [open, open, allowed],
        [allowed],
        [encodeFrame({ type: 'open', protocol: 2, idleSecs: 20 }), allowed],
      ];
      for (const frames of streams) {
        const gate = speakToGate(user);
        gate.sudo.stdin.write(Buffer.concat(frames));
        await gate.closed;
        expect(gate.received).toMatchObject([
          { type: 'hello' },
          { type: 'bye', fault: expect.any(String) },
        ]);
      }
      expect(readdirSync(dirname(marker))).toEqual([]);
    });

    test('not by a forged grant, and a real one is spent once even by two gates', async () => {
      const tally = `${directory()}/tally`;
      const args = [tally, '', '0'];
      const { user, layout } = await gatedUser(rule('ask', [program('mimic'), '...']));
      const gates = [await opened(user), await opened(user)];
      const { approvalId } = (await gates[0].decide(program('mimic'), args)).withheld;
      const grant = readdirSync(layout.approvals)[0].replace('question', 'grant');
      const own = `/home/${user}/.local/state/sudo39/approvals`;
      expect(
        (
          await runAs(user, [
            'sh',
            '-c',
            `mkdir -p -m 700 ${own}; touch ${own}/${grant} ${layout.approvals}/${grant}`,
          ])
        ).stderr,
      ).toMatch(/Permission denied/);
      expect((await gates[0].run(program('mimic'), args)).problem.code).toBe('not_approved');
      expect((await runAs(user, ['sudo', '-n', layout.approver, approvalId])).stderr).toMatch(
        NEEDS_PASSWORD,
      );

      expect((await approveAtGate(user, approvalId)).screen).toMatch(
        /\$ \S+mimic \S+ '' 0\n.*Approved/s,
      );
      expect((await gates[0].run(program('mimic'), [tally, '', '1'])).status).toBe('denied');
      const results = await Promise.all(
        [...gates, ...gates].map((gate) => gate.run(program('mimic'), args)),
      );
      expect(results.map(({ status }) => status).toSorted()).toEqual([
        'denied',
        'denied',
        'denied',
        'exited',
      ]);
      expect(linesOf(tally)).toEqual(['ran']);
    });

    test('not by a remembered password: the approver asks every time', async () => {
      const { user, layout } = await gatedUser('');
      writeFileSync(`/etc/sudoers.d/${user}`, `${user} ALL=(ALL) ALL\n`, { mode: 0o440 });
      const { screen } = await onTerminal(
        user,
        ['sh', '-c', `sudo true; sudo -n id -un; sudo -n ${layout.approver}`],
        [[/password for|Password:/, PASSWORD]],
      );
      expect(screen).toMatch(`root\n${NEEDS_PASSWORD}`);
    });

    test("not through another user's gate or policy", async () => {
      const [mine, theirs] = [await gatedUser(''), await gatedUser(rule('allow', ['id']))];
      const borrowed = speakToGate(mine.user, { words: [theirs.layout.gate] });
      await borrowed.closed;
      expect(borrowed.received).toEqual([]);
      const uid = sh(`id -u ${theirs.user}`).trim();
      const posing = await opened(mine.user, {
        env: { SUDO_USER: theirs.user, SUDO_UID: uid, USER: theirs.user },
      });
      expect((await posing.run('id')).status).toBe('denied');
      const setting = speakToGate(mine.user, {
        words: [`SUDO_USER=${theirs.user}`, `SUDO_UID=${uid}`, mine.layout.gate],
      });
      await setting.closed;
      expect(setting.received).toEqual([]);
      expect((await runAs(mine.user, ['ls', theirs.layout.logs])).stderr).toMatch(
        /Permission denied/,
      );
    });

    test('not through variables, even where sudoers keeps them, nor through the directory or arguments', async () => {
      const { user, layout } = await gatedUser(
        rule('allow', ['printenv']) + rule('allow', ['pwd']),
      );
      writeFileSync(
        `/etc/sudoers.d/${user}`,
        `Defaults:${user} env_keep += "NODE_OPTIONS SUDO39_ALLOW_UNSAFE"\n`,
        {
          mode: 0o440,
        },
      );
      const home = directory(user);
      const injected = file(`require('fs').writeFileSync('${home}/ran', '')`, {
        name: 'x.cjs',
        inside: home,
      });
      script(`touch ${home}/ran`, { name: 'printenv', inside: home });
      const gate = await opened(user, {
        cwd: home,
        env: {
          NODE_OPTIONS: `--require ${injected}`,
          SUDO39_ALLOW_UNSAFE: '1',
          PATH: `${home}:/usr/bin`,
        },
      });
      expect((await gate.run('printenv')).stdout).not.toMatch(
        new RegExp(`NODE_OPTIONS|SUDO39|${home}`),
      );
      expect((await gate.run('pwd')).stdout).toBe('/\n');
      expect((await gate.run('id')).status).toBe('denied');
      for (const extra of ['approve', '--inspect', '']) {
        expect((await runAs(user, ['sudo', '-n', layout.gate, extra, 'x'])).stderr).toMatch(
          isSudoRs ? /I can't do that/ : NEEDS_PASSWORD,
        );
      }
      expect(existsSync(`${home}/ran`)).toBe(false);
    });

    test('not by a link that the user could swap, by owner, group or access', async () => {
      const logs = directory();
      const { user } = await gatedUser(
        `[values]\nlog = { path_under = "${logs}" }\n${rule('allow', ['cat', '{log}'])}`,
      );
      changeAccounts(`usermod -aG t-extra ${user}`);
      sh(`cd ${logs}; mkdir own grouped foreign closed; chown ${user} own; chgrp t-extra grouped; chgrp t-none foreign
      chmod 775 grouped foreign; chmod 700 closed; for place in *; do echo fine >$place/log; done; ln -s /etc/shadow closed/out`);
      const gate = await opened(user);
      const outcomes = await Promise.all(
        ['own/log', 'grouped/log', 'closed/out', 'foreign/log', 'closed/log'].map((name) =>
          gate.run('cat', [`${logs}/${name}`]),
        ),
      );
      expect(outcomes.map(({ status }) => status)).toEqual([
        'denied',
        'denied',
        'denied',
        'exited',
        'exited',
      ]);

      const link = `${directory(user)}/cat`;
      sh(`ln -s /usr/bin/cat ${link}`);
      expect((await gate.decide(link, [`${logs}/closed/log`])).verdict.plan.path).toBe(
        '/usr/bin/cat',
      );
      sh(`ln -sf /usr/bin/rm ${link}`);
      expect((await gate.run(link, [`${logs}/closed/log`])).status).toBe('denied');
    });

    test('not by signals: no debugger opens, the timer runs on, and the end of the pipe stops the commands', async () => {
      const { user } = await gatedUser(rule('allow', [program('stubborn'), '...']));
      const gate = speakToGate(user);
      gate.open();
      while (gate.received.length === 0) {
        const hasChild = sh(`pgrep -P ${gate.sudo.pid} || true`) !== '';
        if (hasChild && sh(`pgrep -f "^/.*/sudo39/${user}/.*gate$" || true`))
          gate.sudo.kill('SIGUSR1');
        await sleep(5);
      }
      gate.sudo.kill('SIGUSR1');
      const [timed, abandoned] = [newTag(), newTag()];
      const running = gate.run(program('stubborn'), [timed], { timeoutSecs: 1 });
      gate.send({
        type: 'run',
        id: 'left',
        request: { command: program('stubborn'), args: [abandoned] },
        limitSecs: 30,
      });
      await gate.expectFrame('started', 'left');
      gate.sudo.kill('SIGTSTP');
      expect((await running).status).toBe('timed_out');
      expect(pidsMatching(timed)).toEqual([]);
      const [node] = pidsMatching(`^\\S+node .*/sudo39/${user}/`);
      expect(readFileSync(`/proc/${node}/status`, 'utf8')).toMatch(/^Uid:\t0\t0\t0/m);
      const listening = linesOf('/proc/net/tcp')
        .map((line) => line.trim().split(/\s+/))
        .filter((fields) => fields[3] === '0A');
      expect(
        listening.filter((fields) =>
          sh(`ls -l /proc/${node}/fd`).includes(`socket:[${fields[9]}]`),
        ),
      ).toEqual([]);
      gate.sudo.kill('SIGCONT');
      gate.sudo.stdin.end();
      await until(() => pidsMatching(abandoned).length === 0);
    });

    test('not by filling the disk with refusals, which cannot push out the record of what ran', async () => {
      const { user, layout } = await gatedUser(rule('allow', ['true']));
      const gate = await opened(user);
      await gate.run('true');
      for (let count = 0; count < 60; count++) await gate.run('id', ['\u0001'.repeat(130_000)]);
      const sizes = readdirSync(layout.logs).map((name) => statSync(`${layout.logs}/${name}`).size);
      expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(36 * 1024 * 1024);
      expect(sizes).toHaveLength(5);
      expect(linesOf(`${layout.logs}/runs.jsonl`)).toHaveLength(2);
      expect((await runAs(user, ['sh', '-c', `: >${layout.logs}/runs.jsonl`])).stderr).toMatch(
        /Permission denied/,
      );
    });
  },
);
