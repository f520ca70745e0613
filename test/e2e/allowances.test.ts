import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { ROUTES, userUnder } from '../support/console.ts';
import { cli, directory, onHost, sh, toolSet } from '../support/host.ts';

const RULES = '# Mine.\nunmatched = "ask"\n';
const KEY = "printf -- '-----BEGIN PRIVATE KEY-----\\n' > ";

function logs(script = ':') {
  const top = directory();
  sh(`cd ${top}; echo one > a.log; echo two > b.log; chmod 600 *.log; ${script}`);
  return top;
}
async function decisions(agent, ...lines) {
  const calls = lines
    .map((line) => line.split(' '))
    .map(([command, ...args]) => ({ command, arguments: args }));
  return (await Promise.all(calls.map((call) => agent.call('sudo39_check', call)))).map(
    ({ decision }) => decision,
  );
}

onHost.each(ROUTES)('reading for good, %s', (_route, hasGate) => {
  async function setUp() {
    const under = await userUnder(hasGate, RULES);
    const screen = await under.console();
    const allow = (...args) =>
      cli('root', ['allow', ...(hasGate ? ['--for', under.user] : []), '-y', ...args]);
    const allowAsUser = (...args) => cli(under.user, ['allow', '-y', ...args], { env: under.env });
    return { ...under, screen, agent: await under.server(), allow: hasGate ? allow : allowAsUser };
  }

  test('a offers the file, and then its directory', async () => {
    const [{ agent, screen, policy }, top] = [await setUp(), logs()];
    const first = agent.run('tail', ['-n', '50', `${top}/a.log`]);
    await screen.answer('a');
    expect(await screen.answer('f')).toMatch(
      new RegExp(`f {2}Read this file:\n +${top}/a.log\n.*\\[w\\].*\\[c\\]`, 's'),
    );
    expect((await first).stdout).toBe('one\n');
    expect((await agent.run('grep', ['o', `${top}/a.log`])).stdout).toBe('one\n');
    expect(
      await decisions(agent, `tail -n 5 ${top}/a.log`, `cat ${top}/b.log`, `rm ${top}/a.log`),
    ).toEqual(['allow', 'ask', 'ask']);

    const second = agent.run('cat', [`${top}/b.log`]);
    await screen.answer('a');
    await screen.answer('w');
    expect(await screen.next(/Approved/)).toContain(
      `changed:\n+ {readable} also a file or directory at or under ${top}\nApproved`,
    );
    await second;
    sh(`ln -s /etc/shadow ${top}/link`);
    // Busybox's grep would follow the link, so it must not search at all.
    for (const pattern of [
      ['-e', 'two', '-e', 'root'],
      ['-E', 'two|root'],
    ])
      expect((await agent.run('grep', ['-rh', ...pattern, top])).stdout).toBe(
        toolSet === 'busybox' ? '' : 'two\n',
      );
    expect((await agent.run('ls', [top])).stdout).toBe('a.log\nb.log\nlink\n');
    expect(
      await decisions(agent, `cat ${top}/link`, `grep -R root ${top}`, `cat ${top}x/a`),
    ).toEqual(['ask', 'ask', 'ask']);
    expect(readFileSync(policy, 'utf8')).toContain('# Mine.\n');
  });

  test("the request that was answered with a runs, though it came from the agent's directory", async () => {
    const [{ agent, screen, user, env }, top] = [await setUp(), logs()];
    const first = agent.run('tail', [`${top}/a.log`], { cwd: `/home/${user}` });
    await screen.answer('a');
    await screen.answer('f');
    expect((await first).stdout).toBe('one\n');
    const script = `cd; sudo tail ${top}/b.log`;
    const second = cli(user, ['wrap', '--', 'sh', '-c', script], { env }).then(
      ({ stdout }) => stdout,
    );
    await screen.answer('a');
    await screen.answer('w');
    expect(await second).toBe('two');
  });

  test('a is not offered for a danger or a change, and no directory that holds a key', async () => {
    const [{ agent, screen, user }, top] = [
      await setUp(),
      logs(`${KEY} tls.key; chmod 600 tls.key`),
    ];
    for (const [command, ...args] of [
      ['cat', `${top}/tls.key`],
      ['cat', `${logs(`chown ${user} .`)}/a.log`],
      ['rm', `${top}/a.log`],
      ['rm', `${top}/missing`],
      ['chmod', '644', `${top}/a.log`],
    ]) {
      const call = agent.run(command, args);
      expect(await screen.answer('n\r'), command).not.toContain('[a]');
      await call;
    }
    const later = logs();
    void agent.run('cat', [`${later}/a.log`]).catch(() => {});
    await screen.answer('a');
    await screen.question();
    sh(`${KEY} ${later}/new`);
    await screen.press('w');
    await screen.next(/No rule was added: .*\s.*no longer on\s+offer/);
    await screen.answer('a');
    expect(await screen.question()).toMatch(/\[f\] this file {3}\[c\]/);
  });

  test('sudo39 allow --read adds a path once, and refuses what it should', async () => {
    const [{ agent, allow, policy, user }, top] = [await setUp(), logs("mkdir 'a \"b'")];
    const before = readFileSync(policy, 'utf8');
    for (const [args, cause] of [
      [['--read', '/'], /system's own directories/],
      [['--read', '/etc/'], /system's own directories/],
      [['--read', '/proc/kallsyms'], /no ordinary file/],
      [['--read', `/home/${user}`], /agent would decide/],
      [['--read', `${top}/none`], /there is no/],
      [['--read', ''], /name a file/],
      [['--read', top, 'cat'], /no command/],
      [['--unit', 'shop'], /lacks the preset systemd/],
      [['--unit', '*'], /not the name of one service/],
    ])
      expect(await allow(...args)).toMatchObject({
        exitCode: 1,
        stderr: expect.stringMatching(cause),
      });
    expect(readFileSync(policy, 'utf8')).toBe(before);

    expect((await allow('--read', `${top}/a.log`, '--read', `${top}/a "b`)).stdout).toMatch(
      /\+ preset chosen-files/,
    );
    expect((await allow('--read', `${top}/a.log`)).stdout).toBe('The policy names that already.');
    expect((await agent.run('cat', [`${top}/a.log`])).stdout).toBe('one\n');
    sh(`ln -sf b.log ${top}/a.log`);
    expect(await decisions(agent, `cat ${top}/a.log`)).toEqual(['ask']);
    expect((await allow('--read', logs(`${KEY} x`))).stdout).toMatch(/warning: .* holds keys/);
  });

  test("sudo39 allow --read takes a service's own directory, and no group's of the agent", async () => {
    const { agent, allow, user } = await setUp();
    const [own, shared] = [
      logs('chown -R t-service: .; chmod 775 .'),
      logs(`chgrp "$(id -g ${user})" .; chmod 775 .`),
    ];
    expect(await allow('--read', own)).toMatchObject({
      exitCode: 0,
      stdout: expect.not.stringContaining('warning'),
    });
    expect((await agent.run('cat', [`${own}/a.log`])).stdout).toBe('one\n');
    expect((await allow('--read', shared)).stderr).toMatch(/agent would decide/);
  });

  test('sudo39 allow --read says when only the gate could read there', async () => {
    const [{ agent, allow }, top] = [await setUp(), logs('chmod 700 .')];
    for (const path of [`${top}/a.log`, top])
      expect(/warning: without the gate/.test((await allow('--read', path)).stdout), path).toBe(
        !hasGate,
      );
    expect(await decisions(agent, `cat ${top}/a.log`)).toEqual([hasGate ? 'allow' : 'ask']);
  });

  test.runIf(hasGate)(
    'a gate without the preset says so, and offers only the command',
    async () => {
      const [{ agent, allow, screen, user }, top] = [await setUp(), logs()];
      writeFileSync(gateLayout(user).presets, '{}');
      expect((await allow('--read', top)).stderr).toMatch(/too old for --read.*Install it again/);
      const call = agent.run('cat', [`${top}/a.log`]);
      await screen.answer('a');
      await screen.next(/\+ allow cat/);
      await call;
    },
  );
});
