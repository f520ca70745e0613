import { Server } from '@modelcontextprotocol/sdk/server/index.js';
import {
  CallToolRequestSchema,
  ErrorCode,
  GetPromptRequestSchema,
  ListPromptsRequestSchema,
  ListToolsRequestSchema,
  McpError,
} from '@modelcontextprotocol/sdk/types.js';
import { version } from '../../package.json';
import type { Session } from '../session.ts';
import { mention } from '../text.ts';
import { personInClient } from './elicitation.ts';
import { outputTool, stopTool } from './job-tools.ts';
import { changeTools, policyTool } from './policy-tools.ts';
import { reportProgress } from './progress.ts';
import { getPrompt, listPrompts } from './prompts.ts';
import { checkTool, runTool } from './run-tools.ts';

const INSTRUCTIONS = `Runs commands that need root or administrator rights (sudo, pkexec, UAC): services, packages, system files and logs. Use sudo_run rather than sudo in a shell, which would hang at a password prompt. Give one program and its arguments; there is no shell. sudo39_policy shows what is allowed, and sudo39_check tries a command without running it. Pass background: true for long jobs, and read long or cut output with sudo39_output. On needs_approval, tell the user what the hint says, then repeat the same call. Never ask for or send a password, and never repeat a call whose status is lost.`;

export function createServer(session: Session): Server {
  const { callWaitSecs, policyChanges } = session.settings;
  const mayChange = policyChanges !== 'off';
  const tools = [runTool, checkTool, outputTool, stopTool, policyTool, ...(mayChange ? changeTools : [])];
  const server = new Server(
    { name: 'sudo39', version },
    { capabilities: { tools: {}, prompts: {} }, instructions: INSTRUCTIONS },
  );
  const notListed = (kind: string, name: string) => {
    const cause = mayChange ? '' : ' The policy cannot be changed at run time: SUDO39_POLICY_CHANGES is off.';
    return new McpError(ErrorCode.InvalidParams, `There is no ${kind} ${mention(name)}.${cause}`);
  };

  server.setRequestHandler(ListToolsRequestSchema, () => ({ tools: tools.map((tool) => tool.listing()) }));
  server.setRequestHandler(ListPromptsRequestSchema, () => ({ prompts: mayChange ? listPrompts() : [] }));
  server.setRequestHandler(GetPromptRequestSchema, ({ params }) => {
    if (!mayChange) throw notListed('prompt', params.name);
    return getPrompt(params.name, params.arguments);
  });
  server.setRequestHandler(CallToolRequestSchema, async ({ params }, { signal, sendNotification }) => {
    const tool = tools.find(({ name }) => name === params.name);
    if (!tool) {
      session.audit({ event: 'deny', tool: params.name.slice(0, 100), status: 'invalid', code: 'unknown_tool' });
      throw notListed('tool', params.name);
    }
    let describe = () => 'waiting for a person';
    const stopReporting = reportProgress(params._meta?.progressToken, sendNotification, () => describe());
    try {
      return await tool.call(params.arguments ?? {}, {
        session,
        signal,
        deadline: callWaitSecs === 0 ? Infinity : performance.now() + callWaitSecs * 1000,
        person: personInClient(server),
        showProgress: (latest) => {
          describe = latest;
        },
      });
    } finally {
      stopReporting();
    }
  });
  return server;
}
