import { spawnSync } from 'node:child_process';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { predict } from '../support/effects.ts';
import { onHost, sh } from '../support/host.ts';
import { atConsole } from '../support/undo.ts';

const SUDO = 27;
const dangersOf = (line) => `${predict(line.split(' ')).dangers ?? []}`;
const groupIdsOf = (user) => sh(`id -G ${user}`).trim().split(' ').map(Number);
const removeAfterTest = (user) => onTestFinished(() => void spawnSync('userdel', ['-f', user]));

onHost('groups and accounts that are given by number', () => {
  beforeAll(() => {
    sh(`groupadd --non-unique --gid ${SUDO} fx-alias; useradd --uid 4100 --groups sudo fx-admin`);
    return () => void sh('userdel fx-admin; groupdel -f fx-alias');
  });

  test.each([
    `useradd -G ${SUDO} fx-new`,
    `useradd -g ${SUDO} fx-new`,
    `useradd -G mail,0${SUDO} fx-new`,
    `useradd -G +${SUDO} fx-new`,
    `useradd -l --groups=${SUDO} fx-new`,
    'useradd -G fx-alias fx-new',
    `usermod -aG ${SUDO} fx-old`,
    `usermod -g${SUDO} fx-old`,
    `usermod -c x --append --gro mail,${SUDO} fx-old`,
    'gpasswd -a fx-old fx-alias',
    'gpasswd -M fx-old,fx-admin fx-alias',
  ])('%s gives the rights of sudo, and says so', (line) => {
    for (const user of ['fx-new', 'fx-old']) removeAfterTest(user);
    sh('useradd -N fx-old');
    expect(dangersOf(line)).toMatch(/the rights of sudo/);
    sh(line);
    expect(groupIdsOf(line.includes('fx-new') ? 'fx-new' : 'fx-old')).toContain(SUDO);
  });

  test.each([
    [`adduser --system --gid ${SUDO} fx-new`, /rights of sudo/],
    [`groupadd -o -g ${SUDO} fx-new`, /rights of sudo/],
    [`addgroup --gid=${SUDO} fx-new`, /rights of sudo/],
    [`groupmod -o -g ${SUDO} t-extra`, /rights of sudo/],
    ['groupmod -aU t-none sudo', /rights of sudo/],
    ['groupmems -g sudo -a t-none', /rights of sudo/],
    ['useradd -l -G 0x1b fx-new', /rights of sudo/],
    ['useradd -l -G 0 fx-new', /root/],
    ['useradd -o -u +0 fx-new', /root's rights/],
    ['usermod -o --ui=00 t-none', /root's rights/],
    ['useradd -ou4100 fx-new', /rights of fx-admin/],
  ])('%s is a danger', (line, danger) => expect(dangersOf(line)).toMatch(danger));

  test.each([
    'useradd -G 8 fx-new',
    `useradd -l -c ${SUDO} -f 0 -u 4200 fx-new`,
    'usermod -u 4100 fx-admin',
    'groupadd -f docker',
    `groupadd -f -g ${SUDO} sudo`,
    'groupmod -g 4300 t-extra',
  ])('%s is none', (line) => expect(dangersOf(line)).toBe(''));

  test('the effect gives the names', () => {
    expect(predict(['useradd', '-G', '8,27', 'fx-new']).summary).toContain('in mail and sudo');
    expect(predict(['usermod', '-aG', '8', 't-none']).summary).toBe('adds t-none to mail');
  });

  test("a pass covers neither a powerful group by its number, nor any group for the agent's own account", async () => {
    for (const user of ['fx-first', 'fx-new']) removeAfterTest(user);
    const { server, terminal, user } = await atConsole();
    const first = server.run('useradd', ['-G', '8', 'fx-first']);
    await terminal.answer('p');
    await terminal.answer('u');
    await first;
    for (const [command, ...args] of [
      ['useradd', '-G', `${SUDO}`, 'fx-new'],
      ['usermod', '-aG', '4', user],
    ]) {
      const call = server.run(command, args);
      await terminal.answer('n\r');
      expect((await call).error.code).toBe('refused');
    }
  });
});
