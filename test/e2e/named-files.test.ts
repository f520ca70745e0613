import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { APPROVE } from '../support/client.ts';
import { ROUTES, userUnder } from '../support/console.ts';
import { approveAtGate } from '../support/gate.ts';
import {
  approveOnTerminal,
  directory,
  file,
  onHost,
  PASSWORD,
  script,
  sh,
  until,
} from '../support/host.ts';

const ASK = 'unmatched = "ask"';

onHost.each(ROUTES)('promise 9: what a person approves is what happens, %s', (_route, hasGate) => {
  const approve = hasGate ? approveAtGate : approveOnTerminal;

  test('a file of the agent is marked and shown, and a change before the yes asks again', async () => {
    const { user, server, console } = await userUnder(hasGate, ASK);
    const [source, target] = [file('good\tvalue\n', { owner: user }), `${directory()}/x.conf`];
    const [agent, screen] = [await server(), await console()];
    const call = agent.run('cp', [source, target]);
    expect(await screen.question()).toMatch(
      new RegExp(`the agent can change ${source} \\(11 bytes\\).*\n {2}\\| good {4}value\n`),
    );
    writeFileSync(source, 'evil\tvalue\n');
    await screen.press('y');
    expect([await screen.question(), existsSync(target)]).toEqual([
      expect.stringContaining('| evil'),
      false,
    ]);
    await screen.press('y');
    expect([(await call).exit_code, readFileSync(target, 'utf8')]).toEqual([0, 'evil\tvalue\n']);
  });

  test.each([
    ['changed and changed back', (path) => [path], 'cp x y; echo evil >x; cat y >x'],
    ['swapped for a link', (path) => [`--reference=${path}`], 'ln -sf /etc/passwd x'],
    ['named relative to the directory', () => ['x'], 'echo evil >x'],
    ['named inside a script', (path) => [`cat<${path};true`], 'echo evil >x'],
    ['attached to an option', (path) => [`-f${path}`], 'echo evil >x'],
    ['named through /proc', () => ['/proc/self/cwd/x'], 'echo evil >x'],
    ['a plain word inside a script', () => ['-c', 'cp x /etc/app/'], 'echo evil >x'],
    ['made afterwards', () => ['later'], 'echo evil >later'],
  ])('an approval is void for a file that is %s', async (_kind, args, change) => {
    const { user, server } = await userUnder(hasGate, ASK);
    const [agent, cwd] = [await server(), directory(user)];
    const call = () =>
      agent.run('true', args(file('good', { inside: cwd, name: 'x', owner: user })), { cwd });
    const words = args(`${cwd}/x`);
    const { approval_id } = await call();
    expect((await approve(user, approval_id)).exitCode).toBe(0);
    sh(`cd ${cwd}; ${change}`);
    const again = await agent.run('true', words, { cwd });
    expect([again.status, again.approval_id === approval_id]).toEqual(['needs_approval', false]);
  });

  test("root neither blocks on a pipe nor shows a secret through the agent's link, and says nothing of its own files", async () => {
    const { user, server } = await userUnder(hasGate, ASK);
    const [agent, own, secret] = [
      await server(),
      directory(user),
      file('the secret', { mode: 0o600 }),
    ];
    sh(`cd ${own}; mkfifo pipe; ln -s ${secret} link; ln -s /dev/zero zero; truncate -s 100G huge`);
    const words = ['pipe', 'link', 'zero', 'huge', ''].map((name) => `${own}/${name}`);
    const reply = await agent.run('true', [...words, '/etc/passwd', '/dev/null', '/root/x']);
    const { screen } = await approve(user, reply.approval_id);
    expect(screen.match(/(?<=the agent can change )[^ ,]+/g)).toEqual(words);
    expect(screen).toContain(
      `${own}/link, a link that leads to ${secret} (10 bytes, not the agent's own)`,
    );
    expect(screen + reply.text).not.toContain('the secret');
    expect(
      (await agent.run('true', [...words, '/etc/passwd', '/dev/null', '/root/x'])).status,
    ).toBe('exited');
  });
});

onHost('promise 9, in the client', () => {
  test('a change while the question is open voids the yes', async () => {
    const { user, server } = await userUnder(false, ASK);
    const source = file('good', { owner: user });
    const elicit = () => writeFileSync(source, 'evil') ?? APPROVE;
    expect((await (await server({}, { elicit })).run('cat', [source])).status).toBe(
      'needs_approval',
    );
  });

  test('so does a change while the call waits its turn at a password prompt', async () => {
    const { user, server } = await userUnder(false, `${ASK}\n[[allow]]\ncommand = ["id"]`);
    const [source, notes] = [file('good', { owner: user }), directory(user)];
    sh(`echo '${user} ALL=(ALL) ALL' >/etc/sudoers.d/${user}`);
    const SUDO39_ASKPASS = script(
      `touch ${notes}/asking; until [ -e ${notes}/go ]; do sleep 0.1; done; echo '${PASSWORD}'`,
    );
    const agent = await server({ SUDO39_ASKPASS });
    await approveOnTerminal(user, (await agent.run('cat', [source])).approval_id);
    const calls = [agent.run('id'), agent.run('cat', [source])];
    await until(
      async () =>
        existsSync(`${notes}/asking`) &&
        /running: cat/.test((await agent.call('sudo39_output')).text),
    );
    sh(`echo evil >${source}; touch ${notes}/go`);
    expect((await Promise.all(calls))[1]).toMatchObject({
      status: 'denied',
      error: { code: 'not_approved' },
    });
  });
});
