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

export interface Rejection {
  /** Absent when the error belongs to no request. */
  id?: RequestId;
  code: ErrorCode;
  message: string;
}

// The SDK checks these too, but answers with an internal error and a dump of its findings.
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
  return (
    issue &&
    escapeForTerminal(
      `${clip(issue.path.join('.'), 80)}: ${clip(issue.message, 100)}. Nothing ran.`,
    )
  );
}

/** A message fit for the SDK, or the error to send. Nothing for a faulty notification or error: neither is answered. */
export function screen(
  json: unknown,
): { message: JSONRPCMessage } | { rejection: Rejection } | undefined {
  const fields = isObject(json) ? json : {};
  const { method, params } = fields;
  // The id of a reply is one of ours, and the client would take an error that bore it for its own request's.
  const id =
    'result' in fields || 'error' in fields ? undefined : requestId.safeParse(fields.id).data;
  const isCall = fields.jsonrpc === '2.0' && typeof method === 'string';
  if (isCall && id !== undefined) {
    // A server that offers no tasks must serve the request as if it had asked for none.
    if (isObject(params)) delete params.task;
    const fault = paramsFault(method, json);
    if (fault) return { rejection: { id, code: ErrorCode.InvalidParams, message: fault } };
  }
  const { data: message } = JSONRPCMessageSchema.safeParse(json);
  if (message) return { message };
  if (isCall ? !('id' in fields) : 'error' in fields) return undefined;
  return {
    rejection: {
      id,
      code: ErrorCode.InvalidRequest,
      message: 'The line is not one JSON-RPC 2.0 message. Nothing ran.',
    },
  };
}
