import * as z from 'zod';
import type { NotApproved } from '../approval/not-approved.ts';
import { CONSOLE_REVISION } from '../gate/layout.ts';
import { LIMITS } from '../limits.ts';
import type { Request } from '../policy/request.ts';
import type { Verdict } from '../policy/verdict.ts';
import type { Outcome, StreamName } from '../process/outcome.ts';

/** Installed gates speak this. Later servers must go on speaking every number that was ever released. */
export const PROTOCOL = 1;

// Generating code for a schema slows the start of a gate, and gains nothing that shows in a call.
z.config({ jitless: true });

const id = z.string().regex(/^[\w-]{1,40}$/);
const seconds = z.int().min(1).max(LIMITS.seconds);

// As the agent asked: a path, a verdict or a grant in here is an error. stdin is the frame's body.
const request = z.strictObject({
  command: z.string(),
  args: z.array(z.string()),
  user: z.string().optional(),
  cwd: z.string().optional(),
  timeoutSecs: z.int().min(1).optional(),
  reason: z.string().optional(),
  edit: z
    .strictObject({
      action: z.enum(['write', 'replace', 'undo']),
      oldBytes: z.int().optional(),
      permissions: z.string().optional(),
      owner: z.string().optional(),
    })
    .optional(),
  client: z.string().max(100).optional(),
});

export const toRunner = z.discriminatedUnion('type', [
  z.strictObject({ type: z.literal('open'), protocol: z.literal(PROTOCOL), idleSecs: seconds }),
  z.strictObject({ type: z.literal('decide'), id, request, isDryRun: z.boolean() }),
  // limitSecs can only shorten what the policy gives.
  z.strictObject({ type: z.literal('run'), id, request, limitSecs: seconds }),
  z.strictObject({ type: z.literal('stop'), id }),
  // From CONSOLE_REVISION on.
  z.strictObject({ type: z.literal('poll'), id, approvalId: id }),
  // From WITHDRAW_REVISION on. It has no reply.
  z.strictObject({ type: z.literal('withdraw'), id, approvalId: id }),
]);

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
  | { type: 'started'; id: string }
  | { type: 'output'; id: string; stream: StreamName }
  | { type: 'result'; id: string; outcome: Outcome }
  // The last frame. Whatever has had no answer by then was never acted on.
  | { type: 'bye'; fault?: string };

/** A runner refuses a field that its revision does not know. */
export function requestHeader(
  { stdin: _stdin, mode: _mode, client, ...rest }: Request,
  revision = 0,
): z.infer<typeof request> {
  return revision >= CONSOLE_REVISION ? { ...rest, client } : rest;
}
