import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { RESERVE } from '../../src/core/gate/reserve.ts';
import { userUnder } from '../support/console.ts';
import { gatedUser } from '../support/gate.ts';
import { cli, onHost, pidsMatching, sh, until } from '../support/host.ts';
import { treeOf } from '../support/trees.ts';
import { atConsole, withOwnEtc } from '../support/undo.ts';

const parentOf = (pid) => Number(sh(`ps -o ppid= ${pid}`));

/**
 * Holds up whoever opens the file for writing, with a lease, until the returned function is called.
 */
async function holdUp(path) {
  const script = `$SIG{IO} = 'IGNORE'; open(my $file, '<', $ARGV[0]); fcntl($file, 1024, 0) or die; $| = 1; print 'held'; <STDIN>`;
  const holder = spawn('/usr/bin/perl', ['-e', script, path]);
  onTestFinished(() => void holder.kill('SIGKILL'));
  await once(holder.stdout, 'data');
  return () => holder.stdin.end();
}

onHost('the store under the gate', () => {
  withOwnEtc();

  test.each([['gate'], ['recorder'], ['gate and recorder']])(
    'promise 12: with the %s killed, a change stays open while its command lives',
    { timeout: 90_000 },
    async (killed) => {
      const top = treeOf('echo precious >f; echo new >new');
      const { run, undo, changes, user } = await atConsole();
      const release = await holdUp(`${top}/f`);
      const copying = run('cp', [`${top}/new`, `${top}/f`]);
      const commands = () => pidsMatching(`^\\S*cp ${top}/new`);
      await until(() => commands().length > 0, 30_000);
      const directory = `${gateLayout(user).changes}/1.${(await changes())[0].run_id}`;
      const victims = [
        ...(killed.includes('gate') ? [parentOf(commands()[0])] : []),
        ...(killed.includes('recorder') ? pidsMatching(`changes.mjs record ${user}$`) : []),
      ];
      for (const pid of victims) process.kill(pid, 'SIGKILL');
      if (killed.includes('gate')) await copying;

      await run('touch', [`${top}/other`]);
      const [, { run_id, changed }] = await changes();
      expect([changed, commands().length]).toEqual([expect.stringContaining('it is running'), 1]);
      release();
      await copying;
      await until(() => commands().length === 0);
      // A recorder that lives ends the change by itself.
      if (killed === 'gate') await until(() => existsSync(`${directory}/complete`));
      expect(readFileSync(`${top}/f`, 'utf8')).toBe('new\n');
      expect([(await undo({ run_id })).status, readFileSync(`${top}/f`, 'utf8')]).toEqual([
        'undone',
        'precious\n',
      ]);
    },
  );

  test('sudo39 changes says that it lists only the newest 200', async () => {
    const { user, layout } = await gatedUser('unmatched = "ask"\n');
    function add(number) {
      const summary = {
        run_id: `r-${number}`,
        time: new Date().toISOString(),
        command: 'id',
        changed: 'nothing',
      };
      mkdirSync(`${layout.changes}/${number}.r-${number}`, { recursive: true });
      writeFileSync(
        `${layout.changes}/${number}.r-${number}/summary.json`,
        JSON.stringify({ summary }),
      );
    }
    const listed = async (...args) =>
      (await cli(user, ['changes', ...args])).stdout.trimEnd().split('\n');
    add(1);
    expect(await listed()).toHaveLength(1);
    for (let number = 2; number <= 201; number++) add(number);
    expect((await listed()).slice(199)).toEqual([
      expect.stringMatching(/^r-2 /),
      expect.stringMatching(/newest 200/),
    ]);
    expect(await listed('r-1')).toEqual([expect.stringMatching(/^r-1 /)]);
  });

  test('on a full disk a console opens, and a command that frees it is asked, run and recorded', async () => {
    const disk = dirname(RESERVE);
    sh(`mount -t tmpfs -o size=16m,mode=755 tmpfs ${disk}`);
    onTestFinished(() => void sh(`umount -l ${disk}`));
    const under = await userUnder(true, 'unmatched = "ask"\n');
    const whole = readdirSync(RESERVE).length;
    const fill = () => sh(`cat /dev/zero >>${disk}/hog 2>/dev/null || true`);
    fill();
    const [server, terminal] = [await under.server(), await under.console()];
    // Whatever filled the disk goes on taking the room that is freed.
    fill();
    const removing = server.run('rm', [`${disk}/hog`]);
    expect(await terminal.question()).toContain('Undo: no, the disk is nearly full');
    fill();
    await terminal.press('y');
    expect(await removing).toMatchObject({
      status: 'exited',
      exit_code: 0,
      changed: `deleted ${disk}/hog`,
    });
    expect(under.records().map(({ event }) => event)).toEqual(
      expect.arrayContaining(['approval', 'start', 'finish']),
    );
    await until(() => readdirSync(RESERVE).length === whole);
  });
});
