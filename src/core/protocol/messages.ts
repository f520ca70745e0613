import * as z from 'zod/mini';
import type { NotApproved } from '../approval/not-approved.ts';
import type { ChangeSummary } from '../gate/changes.ts';
import { CONSOLE_REVISION, STEPS_REVISION } from '../gate/install-record.ts';
import { LIMITS } from '../limits.ts';
import type { Request } from '../policy/request.ts';
import type { Verdict } from '../policy/verdict.ts';
import type { Outcome, StreamName } from '../process/outcome.ts';
import { PROTOCOL } from './frames.ts';

const id = z.string().check(z.regex(/^[\w-]{1,40}$/));
const seconds = z.int().check(z.gte(1), z.lte(LIMITS.seconds));

// As the agent asked: a path, a verdict or a grant in here is an error. stdin is the frame's body.
export const requestSchema = z.strictObject({
  command: z.string(),
  args: z.array(z.string()),
  user: z.optional(z.string()),
  cwd: z.optional(z.string()),
  stream: z.optional(z.strictObject({ descriptor: z.literal(0) })),
  env: z.optional(z.record(z.string(), z.string())),
  timeoutSecs: z.optional(z.int().check(z.gte(1))),
  reason: z.optional(z.string()),
  edit: z.optional(
    z.strictObject({
      action: z.enum(['write', 'replace', 'undo']),
      oldBytes: z.optional(z.int()),
      permissions: z.optional(z.string()),
      owner: z.optional(z.string()),
    }),
  ),
  client: z.optional(z.string().check(z.maxLength(100))),
  asker: z.optional(z.int()),
  step: z.optional(
    z.strictObject({ mayFail: z.boolean(), next: z.string().check(z.regex(/^([0-9a-f]{64})?$/)) }),
  ),
});

export const toRunner = z.discriminatedUnion('type', [
  z.strictObject({ type: z.literal('open'), protocol: z.literal(PROTOCOL), idleSecs: seconds }),
  z.strictObject({ type: z.literal('decide'), id, request: requestSchema, isDryRun: z.boolean() }),
  // limitSecs can only shorten what the policy gives.
  z.strictObject({ type: z.literal('run'), id, request: requestSchema, limitSecs: seconds }),
  z.strictObject({ type: z.literal('stop'), id }),
  // From CONSOLE_REVISION on.
  z.strictObject({ type: z.literal('poll'), id, approvalId: id }),
  // From WITHDRAW_REVISION on. It has no reply.
  z.strictObject({ type: z.literal('withdraw'), id, approvalId: id }),
  // From UNDO_REVISION on.
  z.strictObject({ type: z.literal('changes'), id, runId: z.optional(id) }),
]);

export type RequestHeader = z.infer<typeof requestSchema>;
export type ToRunner = z.infer<typeof toRunner>;

export interface GateAnswer {
  verdict: Verdict;
  /** Set when a real run would lack the approval that the verdict asks for. Protocol 1 fixes this field's name. */
  withheld?: NotApproved;
}

export interface QuestionState {
  isUnanswered: boolean;
  isInConsole: boolean;
}

export type FromRunner =
  | { type: 'hello'; protocol: number; revision?: number }
  | ({ type: 'polled'; id: string } & Partial<QuestionState>)
  | ({ type: 'ruling'; id: string } & GateAnswer)
  | { type: 'listed'; id: string; changes?: ChangeSummary[] }
  | { type: 'started'; id: string }
  | { type: 'output'; id: string; stream: StreamName }
  | { type: 'result'; id: string; outcome: Outcome }
  // The last frame. Whatever has had no answer by then was never acted on.
  | { type: 'bye'; fault?: string };

/** A runner refuses a field that its revision does not know. */
export function requestHeader(request: Request, revision = 0): RequestHeader {
  const { stdin: _stdin, mode: _mode, client, asker, stream, ...rest } = request;
  return {
    ...rest,
    stream: stream && { descriptor: 0 },
    client: revision >= CONSOLE_REVISION ? client : undefined,
    asker: revision >= STEPS_REVISION ? asker : undefined,
  };
}
