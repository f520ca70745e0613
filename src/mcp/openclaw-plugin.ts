import { readFileSync } from 'node:fs';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import type { CallToolResult, Tool } from '@modelcontextprotocol/sdk/types.js';
import { description, version } from '../../package.json';
import { ownFile } from '../core/host/self.ts';
import { LIMITS } from '../core/limits.ts';
import { findNode } from '../server/own-command.ts';

// The entry point of the plugin for OpenClaw, an agent host. OpenClaw's plugin options do not reach
// an MCP server's variables, so the plugin starts the server itself and relays its tools.

/** The plugin's settings in OpenClaw's configuration. */
interface Options {
  binaryPath?: string;
  allowedPrograms?: string;
  allowUnsafe?: boolean;
  timeoutSecs?: number;
  askpassPath?: string;
  policyFile?: string;
}

/** The part of OpenClaw's plugin interface that is used. */
interface Host {
  pluginConfig?: Options;
  registerTool(tool: {
    name: string;
    label: string;
    description?: string;
    parameters: object;
    execute(
      id: string,
      input: Record<string, unknown>,
      signal?: AbortSignal,
    ): Promise<Pick<CallToolResult, 'content'> & { details: unknown }>;
  }): void;
  registerService(service: { id: string; start(): void; stop(): Promise<void> }): void;
}

function transportFor(options: Options): StdioClientTransport {
  const variables = {
    SUDO39_ALLOWED_PROGRAMS: options.allowedPrograms,
    SUDO39_ALLOW_UNSAFE: options.allowUnsafe,
    SUDO39_TIMEOUT_SECS: options.timeoutSecs,
    SUDO39_ASKPASS: options.askpassPath,
    SUDO39_POLICY_FILE: options.policyFile,
  };
  const given = Object.entries(variables).flatMap(([name, value]) =>
    value ? [[name, String(value)]] : [],
  );
  const start = options.binaryPath
    ? { command: options.binaryPath }
    : { command: findNode() ?? 'node', args: [ownFile('main.js')] };
  return new StdioClientTransport({
    ...start,
    env: { ...process.env, ...Object.fromEntries(given) },
  });
}

function register(host: Host): void {
  // The server starts at the first call, and again at the next if it has exited.
  let connecting: Promise<Client> | undefined;

  async function connect(): Promise<Client> {
    const client = new Client({ name: 'openclaw-sudo39', version });
    client.onclose = () => {
      connecting = undefined;
    };
    await client.connect(transportFor(host.pluginConfig ?? {}));
    return client;
  }

  // Tools must be registered at once, so their list is written when the plugin is packed.
  const tools: Tool[] = JSON.parse(readFileSync(ownFile('../tools.json'), 'utf8'));
  for (const tool of tools) {
    host.registerTool({
      name: tool.name,
      label: tool.annotations?.title ?? tool.name,
      description: tool.description,
      parameters: tool.inputSchema,
      async execute(_id, input, signal) {
        connecting ??= connect();
        const client = await connecting;
        // The server times its own commands, so the SDK's time limit on a request is put out of
        // reach.
        const options = { signal, timeout: LIMITS.seconds * 1000 };
        const reply = await client.callTool(
          { name: tool.name, arguments: input },
          undefined,
          options,
        );
        const { content, structuredContent, isError } = reply as CallToolResult;
        if (isError)
          throw new Error(
            content.map((part) => (part.type === 'text' ? part.text : '')).join('\n'),
          );
        return { content, details: structuredContent };
      },
    });
  }

  // The service exists only so that the server is stopped with the host.
  host.registerService({ id: 'sudo39', start() {}, stop: async () => (await connecting)?.close() });
}

export default { id: 'sudo39', name: 'sudo39', description, register };
