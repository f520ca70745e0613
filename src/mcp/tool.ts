import type { CallToolResult, Tool as ListedTool } from '@modelcontextprotocol/sdk/types.js';
import * as z from 'zod';
import type { CallContext } from '../server/approval/call-context.ts';
import type { EditResult } from '../server/jobs/edit-result.ts';
import type { ToolResult } from '../server/jobs/result-schema.ts';
import { resultText } from '../server/report.ts';
import type { Session } from '../server/session.ts';
import { readInput } from './input.ts';

// What all the tools in this folder share: `defineTool`, which turns a declaration into a tool that
// server.ts can list and call, and the forms of a reply.

// zod's generating of code for each schema slows the start, and gains nothing that shows in a call.
z.config({ jitless: true });

/** What a tool's handler is given besides its arguments. */
export interface ToolCall extends CallContext {
  session: Session;
  /** What the client calls itself. */
  client?: string;
  /** Sets what progress notifications say from now on. */
  showProgress(describe: () => string): void;
}

interface Declaration<Shape extends z.ZodRawShape> {
  name: string;
  description: string;
  annotations: NonNullable<ListedTool['annotations']>;
  input: Shape;
  output?: z.ZodObject;
  /**
   * The tool can make the policy allow more, so the client is told to ask its user at every call.
   */
  canWiden?: boolean;
  handle(input: z.infer<z.ZodObject<Shape>>, call: ToolCall): Promise<CallToolResult>;
  /** Makes the reply to a call whose arguments were refused. By default that is `resultReply`. */
  invalid?(result: ToolResult): CallToolResult;
}

export interface Tool {
  name: string;
  listing(): ListedTool;
  call(given: Record<string, unknown>, call: ToolCall): Promise<CallToolResult>;
}

export function textReply(text: string, isError = false): CallToolResult {
  return { content: [{ type: 'text', text }], isError };
}

/**
 * The reply with a command's or an edit's result. An exit code other than 0 is not a tool error.
 */
export function resultReply(result: EditResult): CallToolResult {
  const isError = !['exited', 'running', 'changed', 'unchanged'].includes(result.status);
  return { ...textReply(resultText(result), isError), structuredContent: { ...result } };
}

/**
 * A schema as clients are shown it. It is labelled 2020-12, since Claude Desktop refuses the SDK's
 * default of draft-07. With `mayGrow`, it admits properties that it does not list.
 */
function jsonSchema(schema: z.ZodObject, mayGrow: boolean): ListedTool['inputSchema'] {
  return z.toJSONSchema(schema, {
    target: 'draft-2020-12',
    override({ jsonSchema: node }) {
      if (mayGrow) delete node.additionalProperties;
      // zod gives every integer this maximum, which tells a model nothing.
      if (node.maximum === Number.MAX_SAFE_INTEGER) delete node.maximum;
    },
  }) as ListedTool['inputSchema'];
}

export function defineTool<Shape extends z.ZodRawShape>(declared: Declaration<Shape>): Tool {
  const { name, description, annotations, output, canWiden, invalid = resultReply } = declared;
  const schema = z.object(declared.input);
  return {
    name,
    listing: () => ({
      name,
      description,
      // An unknown argument is refused, but a result may gain fields, so only the output may grow.
      inputSchema: jsonSchema(schema, false),
      outputSchema: output && jsonSchema(output, true),
      annotations,
      _meta: canWiden ? { 'anthropic/requiresUserInteraction': true } : undefined,
    }),
    async call(given, call) {
      const read = readInput(schema, given);
      if ('input' in read) return declared.handle(read.input, call);
      call.session.audit({ event: 'deny', tool: name, status: 'invalid', code: read.problem.code });
      return invalid({ status: 'invalid', error: read.problem });
    },
  };
}
