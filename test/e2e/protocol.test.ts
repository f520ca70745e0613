import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { JSONRPCMessageSchema } from '@modelcontextprotocol/sdk/types.js';
import { expect, onTestFinished, test } from 'vitest';
import { connectRaw, toolCall, UNSAFE } from '../support/client.ts';
import { gatedUser } from '../support/gate.ts';
import { asUser, directory, linesOf, MAIN, NODE, onHost, until, userEnv } from '../support/host.ts';
import { rule } from '../support/policy.ts';

const _meta = {
  'io.modelcontextprotocol/protocolVersion': '2026-07-28',
  'io.modelcontextprotocol/clientCapabilities': { elicitation: {} },
};
const initialize = (protocolVersion) => ({
  method: 'initialize',
  params: { protocolVersion, capabilities: {}, clientInfo: { name: 'raw', version: '1' } },
});

/** A server that has heard nothing yet. `ask` resolves to the next line that it writes. */
function unopened(env = {}) {
  const [file, ...args] = [...asUser('t-free'), NODE, MAIN];
  const server = spawn(file, args, {
    cwd: '/',
    env: { ...userEnv('t-free'), ...env },
    stdio: 'pipe',
  });
  onTestFinished(() => void server.kill());
  const lines = createInterface({ input: server.stdout })[Symbol.asyncIterator]();
  return async function ask(message) {
    const line =
      typeof message === 'string' ? message : JSON.stringify({ jsonrpc: '2.0', ...message, id: 1 });
    server.stdin.write(`${line}\n`);
    return JSON.parse((await lines.next()).value);
  };
}

onHost('the protocol', () => {
  test('no tool is called before initialize, and a client of a later revision can fall back', async () => {
    const audit = `${directory('t-free')}/audit`;
    const ask = unopened({ SUDO39_AUDIT_FILE: audit });
    const widen = toolCall(1, 'sudo39_set_allow_unsafe', {
      enabled: true,
      confirmation: 'ENABLE UNSAFE',
    });
    const refused = {
      code: -32600,
      message: expect.stringMatching(/Send initialize first.*2025-11-25/),
    };
    expect((await ask({ method: 'server/discover', params: { _meta } })).error.code).toBe(-32601);
    for (const method of ['tools/list', 'prompts/list', 'prompts/get']) {
      expect((await ask({ method, params: { _meta, name: 'x' } })).error, method).toEqual(refused);
    }
    expect((await ask({ ...widen, params: { ...widen.params, _meta } })).error).toEqual(refused);
    expect((await ask({ method: 'initialize', params: {} })).error.code).toBe(-32602);
    expect((await ask(widen)).error).toEqual(refused);
    expect(linesOf(audit).map((line) => JSON.parse(line).code)).toEqual([
      'not_initialized',
      'not_initialized',
    ]);
    expect((await ask({ method: 'ping' })).result).toEqual({});
    expect((await ask({ method: 'tools/list' })).result.tools[0].name).toBe('sudo_run');
    await ask(initialize('2026-07-28'));
    expect((await ask(toolCall(1, 'sudo39_policy', {}))).result.content[0].text).toMatch(
      /^allow_unsafe: false/,
    );
  });

  test('task metadata is ignored, on both routes', async () => {
    for (const user of ['t-free', (await gatedUser(rule('allow', ['id']))).user]) {
      const { send, reply } = await connectRaw(user, UNSAFE);
      const { params, ...call } = toolCall(1, 'sudo_run', { command: 'id' });
      send({ ...call, params: { ...params, task: { ttl: 60_000 } } });
      send({ id: 2, method: 'tools/list', params: { task: {} } });
      expect((await reply(1)).result.structuredContent.stdout).toMatch(/^uid=0/);
      expect((await reply(2)).result.tools[0].name).toBe('sudo_run');
    }
  });

  test('malformed params get -32602 and one short line, which holds no value', async () => {
    const ask = unopened(UNSAFE);
    await ask(initialize('2025-11-25'));
    const marker = `${directory()}/ran`;
    const touch = toolCall(1, 'sudo_run', { command: 'touch', arguments: [marker] }).params;
    for (const [method, params, place] of [
      ['tools/call', undefined, 'params'],
      ['tools/call', ['hunter2'], 'params'],
      ['tools/call', { name: 5 }, 'params.name'],
      ['tools/call', { name: 'sudo_run', arguments: 'hunter2' }, 'params.arguments'],
      ['tools/call', { ...touch, _meta: { progressToken: {} } }, 'params._meta.progressToken'],
      ['tools/list', { cursor: 5 }, 'params.cursor'],
      ['prompts/list', { cursor: 5 }, 'params.cursor'],
      [
        'prompts/get',
        { name: 'x', arguments: { ['\n'.repeat(2) + 'k'.repeat(9000)]: 5 } },
        'params.arguments',
      ],
      ['initialize', { protocolVersion: 5 }, 'params.protocolVersion'],
      ['ping', 'hunter2', 'params'],
    ]) {
      const { id, error } = await ask({ method, params });
      expect([id, error.code], error.message).toEqual([1, -32602]);
      expect(error.message).toMatch(new RegExp(`^${place}.{1,200}$`));
      expect(error.message).not.toContain('hunter2');
    }
    expect(existsSync(marker)).toBe(false);
  });

  test.each([
    ['2025-11-25', undefined],
    ['2099-01-01', undefined],
    ['2025-06-18', null],
    ['2024-11-05', null],
  ])(
    'after asking for %s, an error that belongs to no request has the id %s',
    async (revision, id) => {
      const ask = unopened();
      await ask(initialize(revision));
      for (const line of [
        'not JSON',
        '[]',
        '5',
        '{"jsonrpc":"2.0","id":1.5,"method":"ping"}',
        '{"id":3,"result":5}',
      ]) {
        const answer = await ask(line);
        expect([answer.id, answer.error.code], line).toEqual([
          id,
          line === 'not JSON' ? -32700 : -32600,
        ]);
        if (id === undefined) JSONRPCMessageSchema.parse(answer);
      }
    },
  );

  test("a faulty notification and the client's own error get no answer", async () => {
    const { send, reply, received } = await connectRaw('t-free');
    send(
      { method: 'notifications/cancelled', params: 5 },
      { id: null, error: { code: -32700, message: 'x' } },
    );
    send({ id: 1, method: 'ping' });
    await reply(1);
    expect(received.map(({ id }) => id)).toEqual(['init', 1]);
  });

  test('a script that pipes in many calls and closes gets every answer', async () => {
    const { server, send, received } = await connectRaw('t-free');
    send(...Array.from({ length: 20 }, (_, id) => toolCall(id, 'sudo39_policy', {})));
    server.stdin.end();
    await until(() => server.stdout.readableEnded);
    expect(received.filter(({ result }) => result?.content)).toHaveLength(20);
  });
});
