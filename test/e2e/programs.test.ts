import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect, UNSAFE } from '../support/client.ts';
import { directory, onHost, policyFile, script, sh, withMounts } from '../support/host.ts';

const allowing = (...programs) => ({ SUDO39_ALLOWED_PROGRAMS: programs.join(',') });

onHost('which file runs', () => {
  test("fakes on the server's PATH and in its directory are never run", async () => {
    const fakes = directory('t-free');
    for (const name of ['id', 'sudo'])
      script(`touch ${fakes}/ran`, { name, inside: fakes, owner: 't-free' });
    const server = await connect(
      't-free',
      { ...allowing('id'), PATH: `${fakes}:.` },
      { cwd: fakes },
    );
    expect((await server.run('id', ['-u'])).stdout).toBe('0\n');
    expect(existsSync(`${fakes}/ran`)).toBe(false);
  });

  test('a system directory that the user can write supplies neither program nor launcher', async () => {
    const fakes = directory('t-free');
    for (const name of ['id', 'sudo'])
      script('echo fake', { name, inside: fakes, owner: 't-free' });
    const server = await connect('t-free', allowing('id'), {
      before: withMounts(`mount --bind ${fakes} /usr/local/bin`),
    });
    expect((await server.run('id', ['-u'])).stdout).toBe('0\n');
  });

  test('an allowed name covers every path to that file, and no copy', async () => {
    const elsewhere = directory();
    sh(`cp /usr/bin/id ${elsewhere}/id`);
    const server = await connect('t-free', allowing('id', 'useradd'));
    for (const command of ['/usr/bin/id', '/bin/id'])
      expect((await server.run(command, ['-u'])).stdout).toBe('0\n');
    const copy = await server.run(`${elsewhere}/id`);
    expect(copy.status).toBe('denied');
    expect(copy.error.message).toMatch(/is not the file that the policy knows by that name/);
    expect((await server.run('useradd', ['--help'])).stdout).toMatch(/^Usage: useradd/);
  });

  test("a link of the user's own is never what is started", async () => {
    const home = directory('t-free');
    sh(`ln -s /usr/bin/id ${home}/id`);
    const server = await connect('t-free', allowing('id'));
    expect((await server.call('sudo39_check', { command: `${home}/id` })).path).toBe('/usr/bin/id');
  });

  test('a program that the user could replace is denied, naming the component', async () => {
    const [home, safe, shared] = [directory('t-free'), directory(), directory()];
    const ownFile = script('true', { inside: safe, name: 'own', owner: 't-free' });
    const inOwnDirectory = script('true', { inside: home });
    const sound = script('true', { inside: safe, name: 'sound' });
    const openToAll = script('true', { inside: safe, name: 'open', mode: 0o757 });
    const inGroupDirectory = script('true', { inside: shared });
    sh(
      `ln -s ${safe} ${home}/link; ln -s ${inOwnDirectory} ${safe}/out; chgrp t-free ${shared}; chmod 775 ${shared}`,
    );
    const weakest = {
      [ownFile]: ownFile,
      [openToAll]: openToAll,
      [inOwnDirectory]: home,
      [`${home}/link/sound`]: home,
      [`${safe}/out`]: home,
      [inGroupDirectory]: shared,
    };
    for (const [path, component] of Object.entries(weakest)) {
      const { status, error } = await (await connect('t-free', allowing(path))).run(path);
      expect([status, error.code]).toEqual(['denied', 'user_writable']);
      expect(error.message.split('other code:')[1]).toContain(`"${component}"`);
      expect(error.hint).toContain('allow_user_writable');
    }
    expect(
      (await (await connect('root', allowing(inGroupDirectory))).run(inGroupDirectory)).error.code,
    ).toBe('user_writable');
    expect((await (await connect('t-free', allowing(sound))).run(sound)).status).toBe('exited');
  });

  test('allow_user_writable is the way back, also for a program in a directory that the user cannot see', async () => {
    const own = script('id -u', { owner: 't-free' });
    const hidden = script('id -u');
    sh(`chmod 700 $(dirname ${hidden})`);
    expect((await (await connect('t-free', allowing(hidden))).run(hidden)).error.message).toMatch(
      /cannot be inspected/,
    );
    const rules = [own, hidden].map(
      (path) => `[[allow]]\ncommand = ["${path}"]\nallow_user_writable = true\n`,
    );
    const server = await connect('t-free', { SUDO39_POLICY_FILE: policyFile(rules.join('')) });
    for (const path of [own, hidden]) expect((await server.run(path)).stdout).toBe('0\n');
  });

  test('links to one multi-call binary are different programs', async () => {
    const bin = directory();
    sh(`ln -s /bin/busybox ${bin}/ls; ln -s /bin/busybox ${bin}/sh`);
    const server = await connect('t-free', allowing(`${bin}/ls`));
    expect((await server.run(`${bin}/ls`, [bin])).stdout).toBe('ls\nsh\n');
    expect((await server.run(`${bin}/sh`, ['-c', 'id'])).status).toBe('denied');
    expect((await server.run('/bin/busybox', ['sh'])).status).toBe('denied');
  });

  test.each([
    ['t-free', 'sudo'],
    ['t-doas', 'doas'],
    ['t-polkit', 'pkexec'],
    ['root', 'none'],
  ])("the server's variables do not reach a command of %s", async (user, launcher) => {
    const server = await connect(user, {
      ...UNSAFE,
      API_TOKEN: 'leak',
      TZ: 'leak',
      TERM: 'leak',
      LC_ALL: 'leak',
      DISPLAY: 'leak',
    });
    const result = await server.run('printenv');
    expect(result.launcher).toBe(launcher);
    expect(result.stdout).toMatch(/^PATH=/m);
    expect(result.stdout).not.toContain('leak');
  });
});
