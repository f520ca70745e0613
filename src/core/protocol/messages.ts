import * as z from 'zod/mini';
import type { NotApproved } from '../approval/not-approved.ts';
import type { ChangeSummary } from '../gate/changes.ts';
import { CONSOLE_REVISION, STEPS_REVISION } from '../gate/install-record.ts';
import { LIMITS } from '../limits.ts';
import type { Request } from '../policy/request.ts';
import type { Verdict } from '../policy/verdict.ts';
import type { Outcome, StreamName } from '../process/outcome.ts';
import { PROTOCOL } from './frames.ts';

// The messages between a server and the runner, which is the root process that runs its commands
// (root/runner.ts). Each is the header of a frame. The runner trusts nothing that it receives, so
// messages to it have strict schemas, and those from it only have types.

const id = z.string().check(z.regex(/^[\w-]{1,40}$/));
const seconds = z.int().check(z.gte(1), z.lte(LIMITS.seconds));

/**
 * A `Request` as the agent made it. Any other field, such as a resolved path, a verdict or a grant,
 * is an error: the runner works those out itself. The request's stdin is the frame's body.
 */
export const requestSchema = z.strictObject({
  command: z.string(),
  args: z.array(z.string()),
  user: z.optional(z.string()),
  cwd: z.optional(z.string()),
  // A streamed input is always the runner's own stdin.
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
  // `next` is the next step's key, a SHA-256 digest, or empty in the last step.
  step: z.optional(
    z.strictObject({ mayFail: z.boolean(), next: z.string().check(z.regex(/^([0-9a-f]{64})?$/)) }),
  ),
});

export const toRunner = z.discriminatedUnion('type', [
  // The first message. The runner exits once it has had nothing to do for `idleSecs`.
  z.strictObject({ type: z.literal('open'), protocol: z.literal(PROTOCOL), idleSecs: seconds }),
  // Asks for a verdict. The reply is `ruling`.
  z.strictObject({ type: z.literal('decide'), id, request: requestSchema, isDryRun: z.boolean() }),
  // The replies are `started`, `output` and `result`. `limitSecs` can only shorten the policy's
  // limit.
  z.strictObject({ type: z.literal('run'), id, request: requestSchema, limitSecs: seconds }),
  // Stops the run with this id.
  z.strictObject({ type: z.literal('stop'), id }),
  // Asks whether a question still waits. The reply is `polled`. Gates from CONSOLE_REVISION on.
  z.strictObject({ type: z.literal('poll'), id, approvalId: id }),
  // Takes back a question, and has no reply. Gates from WITHDRAW_REVISION on.
  z.strictObject({ type: z.literal('withdraw'), id, approvalId: id }),
  // Lists what can be undone. The reply is `listed`. Gates from UNDO_REVISION on.
  z.strictObject({ type: z.literal('changes'), id, runId: z.optional(id) }),
]);

export type RequestHeader = z.infer<typeof requestSchema>;
export type ToRunner = z.infer<typeof toRunner>;

/** The reply to `decide`. */
export interface GateAnswer {
  verdict: Verdict;
  /** Why the request is not approved yet, if the verdict is "ask". The protocol fixes this name. */
  withheld?: NotApproved;
}

/** The reply to `poll`. */
export interface QuestionState {
  isUnanswered: boolean;
  /** Whether a console is open to show the question. */
  isInConsole: boolean;
}

export type FromRunner =
  // The first frame, which the runner sends unasked.
  | { type: 'hello'; protocol: number; revision?: number }
  | ({ type: 'polled'; id: string } & Partial<QuestionState>)
  | ({ type: 'ruling'; id: string } & GateAnswer)
  | { type: 'listed'; id: string; changes?: ChangeSummary[] }
  | { type: 'started'; id: string }
  // The output itself is the frame's body.
  | { type: 'output'; id: string; stream: StreamName }
  | { type: 'result'; id: string; outcome: Outcome }
  // The last frame. Whatever has had no answer by then was never acted on.
  | { type: 'bye'; fault?: string };

/**
 * Returns a request as it is sent to a runner of this revision. It leaves out the optional fields
 * that the runner is too old to know, since it would refuse them.
 */
export function requestHeader(request: Request, revision = 0): RequestHeader {
  const { stdin: _stdin, mode: _mode, client, asker, stream, ...rest } = request;
  return {
    ...rest,
    stream: stream && { descriptor: 0 },
    client: revision >= CONSOLE_REVISION ? client : undefined,
    asker: revision >= STEPS_REVISION ? asker : undefined,
  };
}
