import { symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { userUnder } from '../support/console.ts';
import { approveAtGate } from '../support/gate.ts';
import { directory, file, onHost, runAs, sh } from '../support/host.ts';

const ASK = 'unmatched = "ask"';

onHost("promise 9: the gate's grant carries what the approver saw", () => {
  test('a yes holds for a path that leads through /proc/self', async () => {
    const { user, server } = await userUnder(true, ASK);
    const agent = await server();
    const call = () => agent.run('cat', ['/proc/net/dev', '/proc/mounts', '/proc/self/status']);
    await approveAtGate(user, (await call()).approval_id);
    expect(await call()).toMatchObject({ status: 'exited', exit_code: 0 });
  });

  test("a device in the agent's directory is watched like any other file", async () => {
    const { user, server } = await userUnder(true, ASK);
    const [agent, path] = [await server(), `${directory(user)}/x`];
    // Linux lets anyone make the device 0:0, though not on an overlay.
    sh(`mknod ${path} c 1 3`);
    const call = () => agent.run('cat', [path]);
    const { screen } = await approveAtGate(user, (await call()).approval_id);
    await runAs(user, ['/bin/sh', '-c', `echo evil >${path}.new; mv -f ${path}.new ${path}`]);
    expect((await call()).status).toBe('needs_approval');
    expect(screen).toContain(`the agent can change ${path}`);
  });

  test("a yes is void once a file of root's has become the agent's", async () => {
    const { user, server } = await userUnder(true, ASK);
    const [agent, path] = [await server(), file('good')];
    await approveAtGate(user, (await agent.run('cat', [path])).approval_id);
    sh(`chown ${user} ${path}; echo evil >${path}`);
    expect((await agent.run('cat', [path])).status).toBe('needs_approval');
  });

  test('a no is not for a file that the agent has mended since', async () => {
    const { user, server } = await userUnder(true, ASK);
    const [agent, path] = [await server(), file('bad', { owner: user })];
    await approveAtGate(user, (await agent.run('cat', [path])).approval_id, 'n');
    sh(`echo good >${path}`);
    expect((await agent.run('cat', [path])).status).toBe('needs_approval');
  });

  test('a wildcard does not hide the warning about a directory that is named too', async () => {
    const { user, server } = await userUnder(true, ASK);
    const [agent, own] = [await server(), directory(user)];
    for (const script of [`cp -r ${own}/ /opt; ls ${own}/*`, `ls ${own}/*; cp -r ${own}/ /opt`]) {
      const { screen } = await approveAtGate(
        user,
        (await agent.run('sh', ['-c', script])).approval_id,
        'n',
      );
      expect(screen).toContain(
        `the agent can change ${own}/, and a yes covers whatever it holds by then`,
      );
    }
  });

  test('a request that takes too long to look at is asked about as a danger, and the console goes on', async () => {
    const { user, server, console } = await userUnder(true, ASK);
    const own = directory(user);
    sh(`mkdir ${own}/d`);
    symlinkSync(`${'d/../'.repeat(800)}loop`, `${own}/loop`);
    const [agent, screen] = [await server(), await console()];
    const slow = agent.run(
      'true',
      Array.from({ length: 1000 }, (_, at) => `loop/${at}`),
      { cwd: own },
    );
    const shown = await screen.next(/\[q\] close/, 25_000);
    expect(shown).toMatch(
      /waiting for a look.*\nDanger: sudo39 could not see in time.*files could not be checked/s,
    );
    expect(shown).not.toMatch(/\[[ta]\]/);
    await screen.press('n\r');
    expect((await slow).status).toBe('denied');
    const call = agent.run('cat', [file('fine')]);
    await screen.answer('y');
    expect((await call).exit_code).toBe(0);
  }, 60_000);
});
