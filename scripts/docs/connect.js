import { fileURLToPath } from 'node:url';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';

/** The SDK's client on the built server. */
export async function connectToBuild(env = {}) {
  const client = new Client({ name: 'sudo39-script', version: '1' });
  const args = [fileURLToPath(new URL('../../dist/main.js', import.meta.url))];
  await client.connect(
    new StdioClientTransport({ command: process.execPath, args, env, stderr: 'ignore' }),
  );
  return client;
}

export async function listOffer() {
  const client = await connectToBuild();
  const offer = { ...(await client.listTools()), ...(await client.listPrompts()) };
  await client.close();
  return offer;
}
