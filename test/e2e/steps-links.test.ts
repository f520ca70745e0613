import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROUTES, userUnder } from '../support/console.ts';
import { approveAtGate } from '../support/gate.ts';
import { approveOnTerminal, directory, file, onHost, sh } from '../support/host.ts';
import { step } from '../support/steps.ts';

const ASKS = 'unmatched = "ask"\n';

/** The agent's `pkg` holds a link to a file of root's, and is to be copied to `copy`. */
async function scene(hasGate) {
  const { user, server: start } = await userUnder(hasGate, ASKS);
  const [server, pkg, copy, roots] = [
    await start(),
    directory(user),
    `${directory()}/pkg`,
    file("root's\n"),
  ];
  sh(`ln -s ${roots} ${pkg}/app.conf; chown -h ${user} ${pkg}/app.conf`);
  const approve = async ({ approval_id }) =>
    (await (hasGate ? approveAtGate : approveOnTerminal)(user, approval_id)).screen;
  return { server, pkg, copy, roots, approve };
}

onHost(
  'promise 9: a yes covers only where the question showed that a path leads',
  { timeout: 120_000 },
  () => {
    describe.each(ROUTES)('%s', (_route, hasGate) => {
      test.each([
        ['writes through', (copy) => ({ ...step('tee', `${copy}/app.conf`), stdin: 'new\n' })],
        ['reads', (copy) => step('cat', `${copy}/app.conf`)],
        ['is unknown, and names', (copy) => step('sh', '-c', `echo new > ${copy}/app.conf`)],
        [
          'names only the directory of',
          (copy) => step('cp', file('new\n', { name: 'app.conf' }), copy),
        ],
        [
          'copies a tree over',
          (copy) => step('cp', '-rT', dirname(file('new\n', { name: 'app.conf' })), copy),
        ],
        ['reads a tree with', (copy) => step('grep', '-R', 'root', copy)],
      ])('a step that %s a link that an earlier step copied asks again', async (_what, later) => {
        const { server, pkg, copy, roots, approve } = await scene(hasGate);
        const steps = [step('cp', '-r', pkg, copy), later(copy)];
        await approve(await server.call('sudo39_steps', { steps }));
        const paused = await server.call('sudo39_steps', { steps });
        expect([paused.status, paused.steps.length, readFileSync(roots, 'utf8')]).toEqual([
          'needs_approval',
          1,
          "root's\n",
        ]);
        await approve(paused);
        expect((await server.call('sudo39_steps', { steps })).status).toBe('done');
      });
    });

    test('rm of such a link asks nothing more, but rm behind one does', async () => {
      const { server, pkg, copy, roots, approve } = await scene(true);
      sh(`ln -s ${dirname(roots)} ${pkg}/data`);
      const steps = [
        step('cp', '-r', pkg, copy),
        step('rm', `${copy}/app.conf`),
        step('rm', `${copy}/data/file`),
      ];
      await approve(await server.call('sudo39_steps', { steps }));
      const paused = await server.call('sudo39_steps', { steps });
      expect([paused.status, paused.steps.length, readFileSync(roots, 'utf8')]).toEqual([
        'needs_approval',
        2,
        "root's\n",
      ]);
    });

    test('a yes to one command is void once another has put a link on its way', async () => {
      const { server, pkg, copy, roots, approve } = await scene(true);
      const write = () => server.run('sh', ['-c', `echo new > ${copy}/app.conf`]);
      await approve(await write());
      sh(`cp -r ${pkg} ${copy}`);
      expect(await approve(await write())).toContain(`${copy}/app.conf leads to ${roots}`);
      expect(readFileSync(roots, 'utf8')).toBe("root's\n");
    });

    test('a step that turns out to open a file to the agent asks again, and steps without a surprise do not', async () => {
      const { server, copy, approve } = await scene(true);
      const steps = [
        step('mkdir', '-m', '700', copy),
        step('cp', file('plain\n'), `${copy}/notes`),
        step('cat', `${copy}/notes`),
        step('chmod', '755', copy),
      ];
      await approve(await server.call('sudo39_steps', { steps }));
      const paused = await server.call('sudo39_steps', { steps });
      expect([paused.status, paused.steps.length]).toEqual(['needs_approval', 3]);
      expect(await approve(paused)).toContain(`closed to it now: ${copy}/notes`);
    });
  },
);
