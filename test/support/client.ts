import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { ElicitRequestSchema } from '@modelcontextprotocol/sdk/types.js';
import { onTestFinished } from 'vitest';
import { asUser, MAIN, NODE, until, userEnv } from './host.ts';

export const UNSAFE = { SUDO39_ALLOW_UNSAFE: '1' };
export const APPROVE = { action: 'accept', content: { decision: 'approve' } };

/**
 * The SDK's client on whatever the words start. It checks each result against the tool's output
 * schema.
 */
export async function connectTo(
  [command, ...args],
  { env = {}, cwd = '/', elicit = undefined } = {},
) {
  const transport = new StdioClientTransport({ command, args, env, cwd, stderr: 'pipe' });
  const client = new Client(
    { name: 'test', version: '1' },
    { capabilities: elicit ? { elicitation: {} } : {} },
  );
  const questions = [];
  if (elicit) {
    client.setRequestHandler(ElicitRequestSchema, ({ params }, extra) => {
      questions.push(params);
      return elicit(params, extra);
    });
  }
  let stderr = '';
  transport.stderr.on('data', (chunk) => {
    stderr += chunk;
  });
  onTestFinished(() => client.close());
  await client.connect(transport).catch((error) => {
    throw new Error(`${error.message}\n${stderr}`);
  });
  const { tools } = await client.listTools();

  async function call(name, input = {}, options = undefined) {
    const { content, structuredContent, isError } = await client.callTool(
      { name, arguments: input },
      undefined,
      options,
    );
    return { ...structuredContent, text: content[0].text, isError };
  }
  const records = () =>
    stderr
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  return {
    client,
    tools,
    questions,
    pid: transport.pid,
    call,
    run: (command, args = [], more = {}, options = undefined) =>
      call('sudo_run', { command, arguments: args, ...more }, options),
    stderr: () => stderr,
    /**
     * The records so far, once one of them satisfies the condition. stderr may lag behind a reply.
     */
    async audit(condition) {
      await until(() => records().some(condition));
      return records();
    },
  };
}

/**
 * The built server on the test host, as an unprivileged user. `before` wraps its start as root,
 * `after` as the user.
 */
export function connect(
  user,
  env = {},
  { before = [], after = [], nodeOptions = [], ...options } = {},
) {
  const words = [...before, ...asUser(user), ...after, NODE, ...nodeOptions, MAIN];
  return connectTo(words, { env: { ...userEnv(user), ...env }, ...options });
}

/** For what no well-behaved client sends. */
export async function connectRaw(user, env = {}, capabilities = {}) {
  const [command, ...args] = [...asUser(user), NODE, MAIN];
  const server = spawn(command, args, {
    cwd: '/',
    env: { ...userEnv(user), ...env },
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  const exited = once(server, 'exit');
  onTestFinished(() => void server.kill());
  const received = [];
  createInterface({ input: server.stdout }).on('line', (line) => received.push(JSON.parse(line)));
  const send = (...messages) =>
    server.stdin.write(
      messages.map((message) => `${JSON.stringify({ jsonrpc: '2.0', ...message })}\n`).join(''),
    );
  async function reply(id) {
    await until(() => received.some((message) => message.id === id));
    return received.find((message) => message.id === id);
  }
  const params = {
    protocolVersion: '2024-11-05',
    capabilities,
    clientInfo: { name: 'raw', version: '1' },
  };
  send({ id: 'init', method: 'initialize', params }, { method: 'notifications/initialized' });
  await reply('init');
  return { server, exited, received, send, reply };
}

export const toolCall = (id, name, input) => ({
  id,
  method: 'tools/call',
  params: { name, arguments: input },
});
