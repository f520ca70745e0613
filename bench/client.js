// The least client there can be, so that its own cost hides none of a server's.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';

export const HOST = '/run/sudo39-host';
export const NODE = `${HOST}/bin/node`;

export function asUser(user, env = {}) {
  const [uid, gid] = ['-u', '-g'].map((option) => Number(execFileSync('id', [option, user])));
  return {
    uid,
    gid,
    cwd: '/',
    env: { PATH: '/usr/bin:/bin', HOME: `/home/${user}`, LANG: 'C.UTF-8', ...env },
  };
}

export async function runToEnd([file, ...args], options) {
  const child = spawn(file, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
  for (const stream of [child.stdout, child.stderr]) stream.resume();
  const [code] = await once(child, 'close');
  if (code !== 0) throw new Error(`${file} exited with ${code}`);
}

export function memoryOf(pid, field) {
  return (
    Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) /
    1024
  );
}

/** Resolves once `initialize` is answered. */
export async function startServer(script, options) {
  const server = spawn(NODE, [script], options);
  server.stderr.resume();
  const waiting = new Map();
  createInterface({ input: server.stdout }).on('line', (line) => {
    const { id, result, error } = JSON.parse(line);
    waiting.get(id)?.(result ?? { error });
    waiting.delete(id);
  });
  let lastId = 0;
  const send = (message) =>
    server.stdin.write(`${JSON.stringify({ jsonrpc: '2.0', ...message })}\n`);
  const request = (method, params) =>
    new Promise((resolve) => {
      waiting.set(++lastId, resolve);
      send({ id: lastId, method, params });
    });
  await request('initialize', {
    protocolVersion: '2025-06-18',
    capabilities: {},
    clientInfo: { name: 'bench', version: '1' },
  });
  send({ method: 'notifications/initialized' });
  return {
    pid: server.pid,
    request,
    /** Fails unless the reply holds the expected text, so that no refusal is ever timed. */
    async call(name, input, expected) {
      const reply = JSON.stringify(await request('tools/call', { name, arguments: input }));
      if (!reply.includes(expected)) throw new Error(`${name} answered ${reply}`);
    },
    async stop() {
      server.kill('SIGKILL');
      await once(server, 'exit');
    },
  };
}
