import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { connectRaw, toolCall, UNSAFE } from '../support/client.ts';
import { gatedUser } from '../support/gate.ts';
import { directory, linesOf, newTag, onHost, pidsMatching, until } from '../support/host.ts';
import { rule } from '../support/policy.ts';

const MIB = 1024 * 1024;
const LOUD = `yes ${'x'.repeat(99)} | head -c ${MIB}`;
const shell = (id, script, more = {}) =>
  toolCall(id, 'sudo_run', { command: 'sh', arguments: ['-c', script], ...more });
const many = (count, make) => Array.from({ length: count }, (_, id) => make(id));
const peakMib = ({ pid }) =>
  Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;

async function clientOn(route) {
  const user = route === 'gate' ? (await gatedUser(rule('allow', ['sh', '...']))).user : 't-free';
  return connectRaw(user, { ...UNSAFE, SUDO39_OUTPUT_LIMIT_BYTES: `${MIB}` });
}

/** The value, once it has stopped changing. */
async function settled(read) {
  for (let before; ; await sleep(1500)) {
    if (read() === before) return before;
    before = read();
  }
}

/** Stops reading, and resolves once more is due than the server lets wait. */
async function fallBehind({ server, send }) {
  const tally = `${directory()}/tally`;
  server.stdout.pause();
  send(...many(4, (id) => shell(`loud-${id}`, `${LOUD}; echo ran >>${tally}`)));
  await until(() => linesOf(tally).length === 4);
  await sleep(1500);
}

onHost('a client that stops reading', () => {
  test.each(['sudo', 'gate'])(
    'holds back its waiting commands on the %s route, until it reads',
    async (route) => {
      const { server, send, received } = await clientOn(route);
      const tally = `${directory()}/tally`;
      server.stdout.pause();
      send(...many(100, (id) => shell(id, `echo ran >>${tally}; ${LOUD}`)));
      await until(() => linesOf(tally).length >= 4);
      expect(await settled(() => linesOf(tally).length)).toBeLessThan(25);
      expect(peakMib(server)).toBeLessThan(250);
      server.stdout.resume();
      await until(() => received.length === 101, 80_000);
      const sizes = received.slice(1).map(({ result }) => result.structuredContent.stdout.length);
      expect([sizes, linesOf(tally).length]).toEqual([Array(100).fill(MIB), 100]);
    },
    120_000,
  );

  test.each([0, 20])('has no pile of output made for it, with wait_secs %i', async (wait_secs) => {
    const { server, send, reply, received } = await clientOn('sudo');
    send(shell('job', wait_secs ? `sleep 1; ${LOUD}` : LOUD, { background: wait_secs > 0 }));
    const { run_id } = (await reply('job')).result.structuredContent;
    server.stdout.pause();
    send(...many(100, (id) => toolCall(id, 'sudo39_output', { run_id, wait_secs })));
    await sleep(2000);
    expect(await settled(() => peakMib(server))).toBeLessThan(200);
    server.stdout.resume();
    await until(() => received.length === 102, 30_000);
  });

  test('can still cancel, and is no longer read from once it floods', async () => {
    const client = await clientOn('sudo');
    const { server, send, reply } = client;
    const tally = `${directory()}/tally`;
    await fallBehind(client);
    send(shell('dropped', `echo dropped >>${tally}`), shell('kept', `echo kept >>${tally}`));
    await sleep(500);
    send({ method: 'notifications/cancelled', params: { requestId: 'dropped' } });
    send(...many(20_000, (id) => ({ id, method: 'ping' })));
    expect(await settled(() => server.stdin.writableLength)).toBeGreaterThan(0);
    expect(linesOf(tally)).toEqual([]);
    server.stdout.resume();
    await Promise.all([reply('kept'), reply(19_999)]);
    expect(linesOf(tally)).toEqual(['kept']);
  });

  test.each([
    ['closes stdin', (server) => server.stdin.end()],
    ['sends a signal', (server) => server.kill()],
  ])('and then %s, ends the server and its commands, and starts no other', async (_how, leave) => {
    const client = await clientOn('sudo');
    const [tag, tally] = [newTag(), `${directory()}/tally`];
    client.send(shell('long', `exec sleep ${tag}`));
    await until(() => pidsMatching(`^sleep ${tag}`).length > 0);
    await fallBehind(client);
    client.send(shell('late', `echo ran >>${tally}`));
    // The last reply is cut short.
    client.server.stdout.removeAllListeners('data');
    leave(client.server);
    expect(await client.exited).toEqual([0, null]);
    expect([pidsMatching(tag), linesOf(tally)]).toEqual([[], []]);
  });
});
