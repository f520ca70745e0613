import {
  CallToolRequestSchema,
  ErrorCode,
  GetPromptRequestSchema,
  InitializeRequestSchema,
  type JSONRPCMessage,
  JSONRPCMessageSchema,
  ListPromptsRequestSchema,
  ListToolsRequestSchema,
  type RequestId,
  RequestSchema,
} from '@modelcontextprotocol/sdk/types.js';
import * as z from 'zod';
import { clip, escapeForTerminal } from '../core/text.ts';

// Checks each message from the client before the MCP SDK sees it, for transport.ts. A malformed one
// gets a short JSON-RPC error that says what is wrong.

export interface Rejection {
  /** Absent when the error belongs to no request. */
  id?: RequestId;
  code: ErrorCode;
  message: string;
}

// The schema for each method. The SDK checks these too, but answers with an internal error and a
// dump of its findings.
const REQUESTS = new Map<string, z.ZodType>(
  [
    InitializeRequestSchema,
    ListToolsRequestSchema,
    CallToolRequestSchema,
    ListPromptsRequestSchema,
    GetPromptRequestSchema,
  ].map((schema) => [schema.shape.method.value, schema]),
);

const requestId = z.union([z.string(), z.int()]);

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Names the first fault, and never a value, which may be a password. */
function paramsFault(method: string, request: unknown): string | undefined {
  const [issue] = (REQUESTS.get(method) ?? RequestSchema).safeParse(request).error?.issues ?? [];
  if (!issue) return undefined;
  const where = clip(issue.path.join('.'), 80);
  return escapeForTerminal(`${where}: ${clip(issue.message, 100)}. Nothing ran.`);
}

/**
 * Returns a message that is fit for the SDK, or the error to send. It returns undefined for a
 * faulty notification or a faulty error, since JSON-RPC answers neither.
 */
export function screen(
  json: unknown,
): { message: JSONRPCMessage } | { rejection: Rejection } | undefined {
  const fields = isObject(json) ? json : {};
  const { method, params } = fields;
  // A reply's id is one that the server chose. The client would take an error with that id for the
  // answer to a request of its own.
  const isReply = 'result' in fields || 'error' in fields;
  const id = isReply ? undefined : requestId.safeParse(fields.id).data;

  const isCall = fields.jsonrpc === '2.0' && typeof method === 'string';
  if (isCall && id !== undefined) {
    // By MCP, a server that does not offer tasks must ignore a request's wish to run as one.
    if (isObject(params)) delete params.task;
    const fault = paramsFault(method, json);
    if (fault) return { rejection: { id, code: ErrorCode.InvalidParams, message: fault } };
  }

  const { data: message } = JSONRPCMessageSchema.safeParse(json);
  if (message) return { message };
  const isNotification = isCall && !('id' in fields);
  const isError = !isCall && 'error' in fields;
  if (isNotification || isError) return undefined;
  return {
    rejection: {
      id,
      code: ErrorCode.InvalidRequest,
      message: 'The line is not one JSON-RPC 2.0 message. Nothing ran.',
    },
  };
}
