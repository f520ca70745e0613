import { existsSync, realpathSync } from 'node:fs';
import { expect, test } from 'vitest';
import { fetchNode } from '../../scripts/fetch/node.js';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { connectTo } from '../support/client.ts';
import { openConsole } from '../support/console.ts';
import {
  asUser,
  directory,
  file,
  MAIN,
  newUser,
  policyFile,
  runAs,
  sh,
  userEnv,
} from '../support/host.ts';
import { withOwnEtc } from '../support/undo.ts';

withOwnEtc();

// Every other test runs on the oldest Node that is supported.
test.each([22, 24])(
  'on Node %i: an install, an allowed call, an approval, an undo and wrap',
  async (major) => {
    const node = `${directory()}/node`;
    sh(`install ${fetchNode(major)} ${node}`);
    const user = newUser();
    const policy = policyFile('presets = ["diagnostics"]\nunmatched = "ask"');
    const install = ['install', '--user', user, '--policy', policy, '--self-approve', '--yes'];
    expect(await runAs('root', [node, MAIN, ...install])).toMatchObject({
      exitCode: 0,
      stderr: '',
    });
    const gatesNode = realpathSync(`${gateLayout(user).current}/node`);
    expect(sh(`${gatesNode} --version`)).toMatch(new RegExp(`^v${major}\\.`));

    const server = await connectTo([...asUser(user), node, MAIN], { env: userEnv(user) });
    expect(await server.run('id', ['-u'])).toMatchObject({ launcher: 'gate', stdout: '0\n' });

    const terminal = await openConsole(user, true);
    const precious = file('precious');
    const removing = server.run('rm', [precious]);
    expect(await terminal.answer('y')).toMatch(/^Undo: yes$/m);
    const { run_id, exit_code } = await removing;
    expect([exit_code, existsSync(precious)]).toEqual([0, false]);

    const undoing = server.call('sudo39_undo', { run_id });
    await terminal.answer('y');
    expect([(await undoing).status, sh(`cat ${precious}`)]).toEqual(['undone', 'precious']);

    const wrapped = await runAs(user, [node, MAIN, 'wrap', '--', 'sh', '-c', 'sudo id -u']);
    expect(wrapped).toMatchObject({ exitCode: 0, stdout: '0', stderr: '' });
  },
);
