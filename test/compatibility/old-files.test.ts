import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect } from '../support/client.ts';
import { cli, directory, linesOf, newUser, onHost } from '../support/host.ts';
import { connectOld, oldCli } from '../support/old-release.ts';

const FREE = 'ALL=(ALL) NOPASSWD: ALL';

async function oldInit(user, ...options) {
  const { stdout, stderr, exitCode } = await oldCli(user, [
    'init',
    '--client',
    'cursor',
    ...options,
  ]);
  expect(exitCode, stderr).toBe(0);
  return JSON.parse(/^\{$.*^\}$/ms.exec(stdout)[0]).mcpServers.sudo39.env;
}

onHost("today's code, with what the oldest release wrote", () => {
  test('a policy from every preset gives the verdicts that it gave', async () => {
    const user = newUser(FREE);
    const presets = ['apt', 'diagnostics', 'systemd'].flatMap((name) => ['--preset', name]);
    const env = await oldInit(user, ...presets, '--set', 'unit=cron');
    expect(await cli(user, ['check'], { env })).toMatchObject({ exitCode: 0, stderr: '' });
    for (const [line, exitCode] of [
      ['id', 0],
      ['apt-get update', 0],
      ['systemctl restart cron', 0],
      ['journalctl --no-pager --unit=cron -n 10', 0],
      ['systemctl stop cron', 3],
      ['systemctl restart nginx', 1],
      ['journalctl --no-pager --unit=cron -n 0', 1],
      ['whoami', 1],
    ]) {
      const checks = [oldCli, cli].map((run) =>
        run(user, ['check', '--', ...line.split(' ')], { env }),
      );
      expect(await Promise.all(checks), line).toMatchObject([{ exitCode }, { exitCode }]);
    }
  });

  test("the client's settings from init run calls, and satisfy doctor", async () => {
    const user = newUser(FREE);
    const env = await oldInit(user, '--ask-unmatched');
    const server = await connect(user, env);
    expect((await server.run('id')).stdout).toMatch(/^uid=0/);
    expect((await server.run('whoami')).status).toBe('needs_approval');
    const { stdout, exitCode } = await cli(user, ['doctor', '--json'], { env });
    expect([exitCode, JSON.parse(stdout).problems]).toEqual([0, []]);
  });

  test('an audit file is shown, filtered and added to, and new records keep the old fields', async () => {
    const user = newUser(FREE);
    const path = `${directory(user)}/audit.jsonl`;
    const env = { SUDO39_ALLOWED_PROGRAMS: 'id', SUDO39_AUDIT_FILE: path };
    async function work(server) {
      await server.run('id', ['-u'], { reason: 'to see' });
      await server.run('whoami');
      await server.call('sudo39_remove_allowed_program', {
        program: 'id',
        confirmation: 'REMOVE PROGRAM id',
      });
      await server.client.close();
    }
    const log = async (...args) => (await cli(user, ['log', ...args], { env })).stdout;

    await work(await connectOld(user, env));
    const [oldText, oldRecords] = [
      readFileSync(path, 'utf8'),
      linesOf(path).map((line) => JSON.parse(line)),
    ];
    expect(oldRecords.map(({ event }) => event)).toEqual([
      'start',
      'finish',
      'deny',
      'policy_update',
    ]);
    expect(await log()).toMatch(
      /start .*id -u.*to see.*\n.*finish .*exited 0.*\n.*deny .*not_allowed +whoami\n.*policy_update .*id/,
    );
    expect(JSON.parse(await log('--json', '--event', 'deny', '--since', '1h'))).toEqual(
      oldRecords[2],
    );

    await work(await connect(user, env));
    expect(readFileSync(path, 'utf8').slice(0, oldText.length)).toBe(oldText);
    const newRecords = (await log('--json', '--last', '4'))
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(linesOf(path)).toHaveLength(8);
    expect(newRecords.map(Object.keys)).toEqual(
      oldRecords.map((record) => expect.arrayContaining(Object.keys(record))),
    );
  });
});
