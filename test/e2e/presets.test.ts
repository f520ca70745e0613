import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect } from '../support/client.ts';
import { gatedUser } from '../support/gate.ts';
import { cli, directory, linesOf, onHost, policyFile, sh } from '../support/host.ts';

const DIAGNOSTICS = 'presets = ["diagnostics"]';

function logDirectory(setUp = ':') {
  const path = sh('mktemp -d /var/log/test-XXXXXX').trim();
  writeFileSync(`${path}/app.log`, 'one\n\0\0\nGET /api two\n');
  sh(`cd ${path}; chmod 755 .; ${setUp}`);
  return `${path}/app.log`;
}

onHost('the presets', () => {
  test('with all of them, the policy stays short, and one program is shown in full', async () => {
    const output = `${directory('t-free')}/policy.toml`;
    await cli('t-free', [
      'init',
      '--preset',
      'all',
      '--set',
      'unit=nginx.service',
      '--ask-unmatched',
      '--output',
      output,
    ]);
    const { user } = await gatedUser(readFileSync(output, 'utf8').replace('version = 1', ''));
    for (const server of [
      await connect('t-free', { SUDO39_POLICY_FILE: output }),
      await connect(user),
    ]) {
      const { text } = await server.call('sudo39_policy');
      expect([text.length < 6000, text]).toEqual([
        true,
        expect.stringMatching(/preset apt: .*\{unit\} one of nginx\n/s),
      ]);
      expect(text).not.toMatch(/^warning: The rule/m);
      expect((await server.call('sudo39_policy', { program: 'ss' })).text).toMatch(
        /allow ss .*-t\|--tcp.*\{socket_filter\} text/s,
      );
      expect((await server.call('sudo39_policy', { program: 'frob' })).text).toBe(
        'No rule names "frob".\nunmatched: ask',
      );
      expect(
        await server.call('sudo39_check', { command: 'touch', arguments: ['/x'] }),
      ).toMatchObject({
        decision: 'ask',
        timeout_secs: 1800,
      });
    }
  });

  test('grep gives the lines of a log that holds NUL bytes, and the result and the record show what was prepended', async () => {
    const [{ user, layout }, log] = [await gatedUser(DIAGNOSTICS), logDirectory()];
    const args = ['-a', '-iE', 'get /api', log];
    expect(await (await connect(user)).run('grep', args.slice(1))).toMatchObject({
      stdout: 'GET /api two\n',
      args,
    });
    expect(linesOf(`${layout.logs}/runs.jsonl`).map((line) => JSON.parse(line).args)).toEqual([
      args,
      args,
    ]);
  });

  test('the command in a denial works at the next try', async () => {
    const server = await connect('t-free', { SUDO39_POLICY_FILE: policyFile(DIAGNOSTICS) });
    const { message, hint } = (await server.run('ps', ['aux', '--no-such'])).error;
    const [command, ...args] = /admits is `(.*?)`/.exec(hint)[1].split(' ');
    expect([message, (await server.run(command, args)).exit_code]).toEqual([
      expect.stringContaining('"--no-such"'),
      0,
    ]);
  });

  test.each([
    ['root', 'chgrp t-extra .; chmod 775 .', /runs as root .*with the gate/],
    ['t-free', 'chmod 750 .', /cannot look in there.*sudo39 install/],
    ['t-free', 'chown t-free .', /take that right away/],
  ])(
    'a log that %s cannot be sure of, after %s, is refused with the way out, and the gate reads it',
    async (user, setUp, way) => {
      const log = logDirectory(setUp);
      const { hint } = (
        await (
          await connect(user, { SUDO39_POLICY_FILE: policyFile(DIAGNOSTICS) })
        ).run('head', ['-1', log])
      ).error;
      expect([hint, /fit the call/i.test(hint)]).toEqual([expect.stringMatching(way), false]);
      expect(
        (await (await connect((await gatedUser(DIAGNOSTICS)).user)).run('head', ['-1', log]))
          .stdout,
      ).toBe('one\n');
    },
  );

  test('a gate keeps the presets that it was installed with', async () => {
    const { user, layout } = await gatedUser(DIAGNOSTICS);
    writeFileSync(
      layout.presets,
      JSON.stringify({
        diagnostics: { summary: 'Older.', offered: {}, allow: [{ command: ['date'] }] },
      }),
    );
    const server = await connect(user);
    expect([(await server.run('date')).status, (await server.run('id')).status]).toEqual([
      'exited',
      'denied',
    ]);
  });
});
