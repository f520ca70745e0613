import type { CallToolResult, Tool as ListedTool } from '@modelcontextprotocol/sdk/types.js';
import * as z from 'zod';
import type { CallContext } from '../server/approval/call-context.ts';
import type { EditResult } from '../server/jobs/edit-result.ts';
import type { ToolResult } from '../server/jobs/result-schema.ts';
import { resultText } from '../server/report.ts';
import type { Session } from '../server/session.ts';
import { readInput } from './input.ts';

// Generating code for a schema slows the start, and gains nothing that shows in a call.
z.config({ jitless: true });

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
  /** Asks the client for its own prompt on every call. */
  canWiden?: boolean;
  handle(input: z.infer<z.ZodObject<Shape>>, call: ToolCall): Promise<CallToolResult>;
  /** The reply to a call whose arguments were refused, where it is not a run's result. */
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

export function resultReply(result: EditResult): CallToolResult {
  const isError = !['exited', 'running', 'changed', 'unchanged'].includes(result.status);
  return { ...textReply(resultText(result), isError), structuredContent: { ...result } };
}

// Labelled 2020-12, since Claude Desktop refuses the SDK's default of draft-07.
function jsonSchema(schema: z.ZodObject, mayGrow: boolean): ListedTool['inputSchema'] {
  return z.toJSONSchema(schema, {
    target: 'draft-2020-12',
    override({ jsonSchema: node }) {
      if (mayGrow) delete node.additionalProperties;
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
