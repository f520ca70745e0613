import { Server } from '@modelcontextprotocol/sdk/server/index.js';
import {
  CallToolRequestSchema,
  ErrorCode,
  GetPromptRequestSchema,
  ListPromptsRequestSchema,
  ListToolsRequestSchema,
  McpError,
  type Request,
  SUPPORTED_PROTOCOL_VERSIONS,
} from '@modelcontextprotocol/sdk/types.js';
import { version } from '../../package.json';
import { mention } from '../core/text.ts';
import type { Session } from '../server/session.ts';
import { editTool } from './edit-tool.ts';
import { personInClient } from './elicitation.ts';
import { outputTool, stopTool } from './job-tools.ts';
import type { Pace } from './pace.ts';
import { changeTools, policyTool } from './policy-tools.ts';
import { reportProgress } from './progress.ts';
import { getPrompt, listPrompts } from './prompts.ts';
import { checkTool, runTool } from './run-tools.ts';
import { stepsTool } from './steps-tool.ts';
import { undoTool } from './undo-tool.ts';

// Builds the MCP server for serve.ts: it lists the tools and prompts, and passes each call to its
// tool.

// What the client tells its model. The essentials come first: Codex begins with only 250
// characters.
const INSTRUCTIONS = `Run commands as root with sudo_run, never with sudo in a shell. Change root's files with sudo39_edit. Send a whole job to sudo39_steps: one question. Never ask for or send a password. On needs_approval, tell the user the hint, then repeat the call. Never repeat a call whose status is lost. Each question costs the user attention, so plan ahead: put several looks into one sudo39_steps call too, with may_fail. sudo39_undo takes changes back. Use these tools for services, packages, system files and logs, and whatever else needs sudo, pkexec or UAC. Give one program and its arguments; there is no shell. sudo39_policy shows what is allowed, and sudo39_check tries a command without running it. Pass background: true for long jobs, and read long or cut output with sudo39_output.`;

// MCP's revisions from 2026-07-28 have no handshake. Each request names its revision under this
// key.
const REVISION_KEY = 'io.modelcontextprotocol/protocolVersion';

function notInitialized(): McpError {
  const message = `Send initialize first: this server speaks MCP up to ${SUPPORTED_PROTOCOL_VERSIONS[0]}. Nothing ran.`;
  return new McpError(ErrorCode.InvalidRequest, message);
}

export function createServer(session: Session, pace: Pace): Server {
  const { callWaitSecs, policyChanges } = session.settings;
  const mayChange = policyChanges !== 'off';
  const tools = [
    runTool,
    editTool,
    stepsTool,
    undoTool,
    checkTool,
    outputTool,
    stopTool,
    policyTool,
    ...(mayChange ? changeTools : []),
  ];
  const server = new Server(
    { name: 'sudo39', version },
    { capabilities: { tools: {}, prompts: {} }, instructions: INSTRUCTIONS },
  );
  const notListed = (kind: string, name: string) => {
    const cause = mayChange
      ? ''
      : ' The policy cannot be changed at run time: SUDO39_POLICY_CHANGES is off.';
    return new McpError(ErrorCode.InvalidParams, `There is no ${kind} ${mention(name)}.${cause}`);
  };
  const isInitialized = () => server.getClientCapabilities() !== undefined;

  /** A client of a revision with no handshake must learn at its first request that it needs one. */
  function refuseLaterRevision(params: Request['params']): void {
    if (!isInitialized() && params?._meta?.[REVISION_KEY] !== undefined) throw notInitialized();
  }

  server.setRequestHandler(ListToolsRequestSchema, ({ params }) => {
    refuseLaterRevision(params);
    return { tools: tools.map((tool) => tool.listing()) };
  });
  server.setRequestHandler(ListPromptsRequestSchema, ({ params }) => {
    refuseLaterRevision(params);
    return { prompts: mayChange ? listPrompts() : [] };
  });
  server.setRequestHandler(GetPromptRequestSchema, ({ params }) => {
    refuseLaterRevision(params);
    if (!mayChange) throw notListed('prompt', params.name);
    return getPrompt(params.name, params.arguments);
  });
  server.setRequestHandler(
    CallToolRequestSchema,
    async ({ params }, { signal, sendNotification }) => {
      const logRefusal = (code: string, error: McpError) => {
        session.audit({ event: 'deny', tool: params.name.slice(0, 100), status: 'invalid', code });
        return error;
      };
      // Only the handshake says whether this client can ask a person.
      if (!isInitialized()) throw logRefusal('not_initialized', notInitialized());
      const tool = tools.find(({ name }) => name === params.name);
      if (!tool) throw logRefusal('unknown_tool', notListed('tool', params.name));

      const deadline = callWaitSecs === 0 ? Infinity : performance.now() + callWaitSecs * 1000;
      // Stopping a command must not wait behind other calls. That tool takes its turn before it
      // replies.
      if (tool !== stopTool) await pace.turn(signal);
      if (signal.aborted)
        throw logRefusal(
          'cancelled',
          new McpError(ErrorCode.ConnectionClosed, 'The call was cancelled.'),
        );

      // The tool replaces this text through `showProgress`, once its command has been approved.
      let describe = () => 'waiting for a person';
      const stopReporting = reportProgress(params._meta?.progressToken, sendNotification, () =>
        describe(),
      );
      try {
        return await tool.call(params.arguments ?? {}, {
          session,
          signal,
          deadline,
          hasNoShell: true,
          asker: process.pid,
          turn: (until) => pace.turn(until),
          person: personInClient(server),
          client: server.getClientVersion()?.name.slice(0, 100).toWellFormed(),
          showProgress: (latest) => {
            describe = latest;
          },
        });
      } finally {
        stopReporting();
      }
    },
  );
  return server;
}
