import * as z from 'zod';
import { linkSteps, MOST_STEPS, stepKey } from '../core/approval/steps.ts';
import { LIMITS } from '../core/limits.ts';
import { isReservedCommand, type Request, TOOL_NAME } from '../core/policy/request.ts';
import type { Problem } from '../core/problem.ts';
import { within } from '../core/process/waiting.ts';
import type { Session } from '../server/session.ts';
import { Batch } from '../server/steps/batch.ts';
import { batchesOf } from '../server/steps/batches.ts';
import { type StepsResult, stepsText } from '../server/steps/steps-result.ts';
import { editRequestOf, editShape, UNCLEAR } from './edit-tool.ts';
import { flag, isEmptyValue, parseIfJson, readInput } from './input.ts';
import { progressOf } from './progress.ts';
import { requestOf, requestShape } from './run-tools.ts';
import { defineTool, textReply } from './tool.ts';

// The tool `sudo39_steps`, which runs a list of commands and edits after at most one question. This
// file reads the list and replies. A `Batch` (server/steps/) gets the approval and runs the steps.

const MOST_STEPS_BYTES = 2 * LIMITS.stdinBytes;
const OF_EARLIER_CALL =
  'This is how the same earlier call ended. The steps did not run again, but will if you call once more.';

// A step takes the arguments of `sudo_run` or of `sudo39_edit`, less one, and `may_fail` besides.
const { background: _background, ...runShape } = requestShape;
const { dry_run: _dryRun, ...stepEditShape } = editShape;
const mayFail = { may_fail: flag.optional() };
const runStep = z.object({ ...runShape, ...mayFail });
const editStep = z.object({ ...stepEditShape, ...mayFail });

/** The schema of a step that clients are shown. `runStep` and `editStep` do the real checking. */
const LISTED_STEP = {
  type: 'object',
  properties: {
    ...Object.fromEntries(
      'command cwd user stdin path content old new permissions owner'
        .split(' ')
        .map((name) => [name, { type: 'string' }]),
    ),
    arguments: { type: 'array', items: { type: 'string' } },
    env: { type: 'object', additionalProperties: { type: 'string' } },
    timeout_secs: { type: 'integer' },
    undo: { type: 'boolean' },
    may_fail: { type: 'boolean' },
  },
};

const stepList = z.preprocess(
  (value) => {
    const list = parseIfJson(value);
    // One too many is enough to refuse the list, and zod would look at every item first.
    return Array.isArray(list) ? list.slice(0, MOST_STEPS + 1) : list;
  },
  z
    .array(z.looseObject({}).meta({ ...LISTED_STEP, additionalProperties: undefined }))
    .min(1)
    .max(MOST_STEPS),
);

/**
 * These change only the shell that runs them, so as a step they would not affect the later ones.
 */
const SHELL_BUILTIN = /^(cd|pushd|popd|export|unset|set|source|umask|alias)$/;

/** Says why a request cannot be a step, if it cannot. */
function whyNoStep({ command, edit }: Request): Problem | undefined {
  const problem = (message: string, hint: string) => ({
    code: 'invalid_command',
    message: `${command} ${message}.`,
    hint: `${hint} Nothing was done.`,
  });
  if (SHELL_BUILTIN.test(command))
    return problem(
      'works only inside a shell, and each step starts afresh',
      'Give each step its own cwd or env.',
    );
  if (!edit && isReservedCommand(command))
    return problem(
      'is a tool, not a program',
      'Call it by itself. A step that edits has path in place of command.',
    );
  return undefined;
}

/** Reads one step: an edit if it has a `path` and no `command`, and otherwise a command. */
function readStep(given: Record<string, unknown>): Request | Problem {
  const schema = given.path && !given.command ? editStep : runStep;
  // Some models fill in every property. A blank one of the other kind of step asks for nothing.
  const isBlank = (value: unknown) => !value || isEmptyValue(value);
  const meant = Object.fromEntries(
    Object.entries(given).filter(([key, value]) => key in schema.shape || !isBlank(value)),
  );
  const read = schema === editStep ? readInput(editStep, meant) : readInput(runStep, meant);
  if ('problem' in read) return read.problem;

  const request = 'path' in read.input ? editRequestOf(read.input) : requestOf(read.input);
  if (!request) return UNCLEAR;
  // `linkSteps` later fills in `next`, with the digest of the steps that follow.
  const step = { mayFail: read.input.may_fail === true, next: '' };
  return whyNoStep(request) ?? { ...request, step };
}

const bytesOf = ({ stdin, ...rest }: Request) =>
  (stdin?.length ?? 0) + Buffer.byteLength(JSON.stringify(rest));

/** Returns the requests for all the steps, or the first problem. */
function readSteps(given: Record<string, unknown>[], reason = ''): Request[] | Problem {
  const steps: Request[] = [];
  for (const step of given.map(readStep)) {
    if ('code' in step) return { ...step, message: `Step ${steps.length + 1}: ${step.message}` };
    steps.push(step);
  }

  const tooMuch = (message: string) => ({
    code: 'invalid_argument',
    message,
    hint: 'Send less at a time. Nothing was done.',
  });
  if (reason.length > LIMITS.reasonCharacters)
    return tooMuch(`reason has over ${LIMITS.reasonCharacters} characters.`);
  const bytes = steps.reduce((sum, step) => sum + bytesOf(step), 0);
  return bytes > MOST_STEPS_BYTES ? tooMuch('The steps are more than 8 MiB in all.') : steps;
}

function stepsReply(result: StepsResult) {
  return {
    ...textReply(stepsText(result), result.status !== 'done' && result.status !== 'running'),
    structuredContent: { ...result },
  };
}

/** Replies with how far a batch has come, and notes that the agent has been told. */
export function batchReply(session: Session, batch: Batch, more: Pick<StepsResult, 'note'> = {}) {
  batchesOf(session).markReported(batch);
  return stepsReply({ ...batch.result, ...more });
}

export const stepsTool = defineTool({
  name: TOOL_NAME.steps,
  description:
    "Run up to 50 commands and edits in order, on at most one question to the user. Prefer it whenever a job has several steps, or you want several looks. A step takes sudo_run's arguments or sudo39_edit's. It stops at the first that fails, unless that has may_fail. A step may use what an earlier one installs.",
  annotations: { title: 'Run steps as root', destructiveHint: true },
  input: { steps: stepList, reason: z.string().optional(), background: flag.optional() },
  async handle({ steps: given, reason, background }, call) {
    const { session, signal, client } = call;
    const steps = readSteps(given, reason);
    if (!Array.isArray(steps)) {
      session.audit({ event: 'deny', tool: TOOL_NAME.steps, status: 'invalid', code: steps.code });
      return stepsReply({ status: 'invalid', steps: [], error: steps });
    }

    // The first step's key is a digest of the whole list. By it, a repeated call finds its earlier
    // batch, if the agent has not been told how that ended.
    const key = stepKey(linkSteps(steps)[0] as Request);
    const batches = batchesOf(session);
    const earlier = batches.findUnreported(key);
    if (earlier?.isFinished) return batchReply(session, earlier, { note: OF_EARLIER_CALL });

    const batch =
      earlier ??
      batches.add(new Batch(session, steps, { reason: reason || undefined, client }), key);
    batch.resume(call);
    call.showProgress(() =>
      batch.current ? progressOf(batch.current, session.outputOptions) : 'waiting for a person',
    );
    // Even a call in the background waits for the person's answer.
    await within(batch.firstApproval, Infinity, signal);
    if (!background) await within(batch.done, call.deadline - performance.now(), signal);
    if (!signal.aborted) return batchReply(session, batch);

    // The call was cancelled, and nobody reads this reply. So the batch is not marked as told, and
    // the same call again still finds it.
    batch.cancel();
    return stepsReply(batch.result);
  },
});
