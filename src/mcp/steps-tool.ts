import * as z from 'zod';
import { chained, MOST_STEPS, STEPS, stepKey } from '../core/approval/steps.ts';
import { UNDO } from '../core/gate/changes.ts';
import { LIMITS } from '../core/limits.ts';
import { EDIT, type Request } from '../core/policy/request.ts';
import { orUndefined, type Problem } from '../core/problem.ts';
import { within } from '../core/process/waiting.ts';
import type { Session } from '../server/session.ts';
import { Batch } from '../server/steps/batch.ts';
import { batchesOf } from '../server/steps/batches.ts';
import { type StepsResult, stepsText } from '../server/steps/steps-result.ts';
import { editRequestOf, editShape, UNCLEAR } from './edit-tool.ts';
import { flag, isEmptyValue, readInput } from './input.ts';
import { progressOf } from './progress.ts';
import { requestOf, requestShape } from './run-tools.ts';
import { defineTool, textReply } from './tool.ts';

const MOST_STEPS_BYTES = 2 * LIMITS.stdinBytes;
const OF_EARLIER_CALL =
  'This is how the same earlier call ended. The steps did not run again, but will if you call once more.';

const { background: _background, ...runShape } = requestShape;
const { dry_run: _dryRun, ...stepEditShape } = editShape;
const mayFail = { may_fail: flag.optional() };
const [runStep, editStep] = [
  z.object({ ...runShape, ...mayFail }),
  z.object({ ...stepEditShape, ...mayFail }),
];

/** As a client is told of a step. Each is read by `sudo_run`'s own schema or `sudo39_edit`'s, which word its faults. */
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
    const list: unknown =
      typeof value === 'string' ? (orUndefined(() => JSON.parse(value)) ?? value) : value;
    // One too many is enough to refuse the list, and zod would look at every item first.
    return Array.isArray(list) ? list.slice(0, MOST_STEPS + 1) : list;
  },
  z
    .array(z.looseObject({}).meta({ ...LISTED_STEP, additionalProperties: undefined }))
    .min(1)
    .max(MOST_STEPS),
);

/** As a step, one of these would succeed or fail, and leave the later steps as they were. */
const OF_A_SHELL = /^(cd|pushd|popd|export|unset|set|source|umask|alias)$/;

function whyNoStep({ command, edit }: Request): Problem | undefined {
  const problem = (message: string, hint: string) => ({
    code: 'invalid_command',
    message: `${command} ${message}.`,
    hint: `${hint} Nothing was done.`,
  });
  if (OF_A_SHELL.test(command))
    return problem(
      'works only inside a shell, and each step starts afresh',
      'Give each step its own cwd or env.',
    );
  return !edit && [STEPS, UNDO, EDIT].includes(command)
    ? problem(
        'is a tool, not a program',
        'Call it by itself. A step that edits has path in place of command.',
      )
    : undefined;
}

/** Some models fill in every property, and an empty one of the other kind of step asks for nothing. */
function readStep(given: Record<string, unknown>): Request | Problem {
  const schema = given.path && !given.command ? editStep : runStep;
  const isBlank = (value: unknown) => !value || isEmptyValue(value);
  const meant = Object.fromEntries(
    Object.entries(given).filter(([key, value]) => key in schema.shape || !isBlank(value)),
  );
  const read = schema === editStep ? readInput(editStep, meant) : readInput(runStep, meant);
  if ('problem' in read) return read.problem;
  const request = 'path' in read.input ? editRequestOf(read.input) : requestOf(read.input);
  if (!request) return UNCLEAR;
  return (
    whyNoStep(request) ?? { ...request, step: { mayFail: read.input.may_fail === true, next: '' } }
  );
}

function readSteps(given: Record<string, unknown>[], reason = ''): Request[] | Problem {
  const steps: Request[] = [];
  for (const step of given.map(readStep)) {
    if ('code' in step) return { ...step, message: `Step ${steps.length + 1}: ${step.message}` };
    steps.push(step);
  }
  const hint = 'Send less at a time. Nothing was done.';
  if (reason.length > LIMITS.reasonCharacters)
    return {
      code: 'invalid_argument',
      message: `reason has over ${LIMITS.reasonCharacters} characters.`,
      hint,
    };
  const bytesOf = ({ stdin, ...rest }: Request) =>
    (stdin?.length ?? 0) + Buffer.byteLength(JSON.stringify(rest));
  return steps.reduce((sum, step) => sum + bytesOf(step), 0) > MOST_STEPS_BYTES
    ? { code: 'invalid_argument', message: 'The steps are more than 8 MiB in all.', hint }
    : steps;
}

function stepsReply(result: StepsResult) {
  return {
    ...textReply(stepsText(result), result.status !== 'done' && result.status !== 'running'),
    structuredContent: { ...result },
  };
}

export function batchReply(session: Session, batch: Batch, more: Pick<StepsResult, 'note'> = {}) {
  batchesOf(session).markTold(batch);
  return stepsReply({ ...batch.result, ...more });
}

export const stepsTool = defineTool({
  name: STEPS,
  description:
    "Run up to 50 commands and edits in order, on at most one question to the user. Prefer it whenever a job has several steps, or you want several looks. A step takes sudo_run's arguments or sudo39_edit's. It stops at the first that fails, unless that has may_fail. A step may use what an earlier one installs.",
  annotations: { title: 'Run steps as root', destructiveHint: true },
  input: { steps: stepList, reason: z.string().optional(), background: flag.optional() },
  async handle({ steps: given, reason, background }, call) {
    const { session, signal, client } = call;
    const steps = readSteps(given, reason);
    if (!Array.isArray(steps)) {
      session.audit({ event: 'deny', tool: STEPS, status: 'invalid', code: steps.code });
      return stepsReply({ status: 'invalid', steps: [], error: steps });
    }
    const key = stepKey(chained(steps)[0] as Request);
    const batches = batchesOf(session);
    const earlier = batches.unfinished(key);
    if (earlier?.isFinished) return batchReply(session, earlier, { note: OF_EARLIER_CALL });
    const batch =
      earlier ??
      batches.add(new Batch(session, steps, { reason: reason || undefined, client }), key);
    batch.resume(call);
    call.showProgress(() =>
      batch.current ? progressOf(batch.current, session.reading) : 'waiting for a person',
    );
    await within(batch.cleared, Infinity, signal);
    if (!background) await within(batch.done, call.deadline - performance.now(), signal);
    if (!signal.aborted) return batchReply(session, batch);
    // Nobody hears this reply, so the same call again must still find the steps.
    batch.letGo();
    return stepsReply(batch.result);
  },
});
