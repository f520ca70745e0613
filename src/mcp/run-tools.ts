import * as z from 'zod';
import { MODES } from '../core/policy/modes.ts';
import type { Request } from '../core/policy/request.ts';
import { deny, type Verdict } from '../core/policy/verdict.ts';
import type { Problem } from '../core/problem.ts';
import { within } from '../core/process/waiting.ts';
import { dryRun, wildcardDenial } from '../server/authorize.ts';
import { resultWithExcerpts } from '../server/jobs/result.ts';
import { problemSchema, resultSchema } from '../server/jobs/result-schema.ts';
import { Run } from '../server/jobs/run.ts';
import { submit } from '../server/pipeline.ts';
import { verdictFacts, verdictText } from '../server/report.ts';
import { flag, variables, wholeNumber, words } from './input.ts';
import { progressOf } from './progress.ts';
import { defineTool, resultReply, textReply } from './tool.ts';

// The tools `sudo_run`, which runs one command as root, and `sudo39_check`, which only says what
// the policy would decide. steps-tool.ts reads the steps that are commands with the same schema.

export const requestShape = {
  command: z
    .string()
    .describe(
      'One program: a name such as "systemctl", or an absolute path. Never a command line, and never sudo.',
    ),
  arguments: words
    .optional()
    .describe('Passed as they are. No shell reads them: no pipes, redirects, globs or $VARS.'),
  mode: z.enum(MODES).optional().describe('How to elevate. Default: auto.'),
  reason: z
    .string()
    .optional()
    .describe('Why, in a sentence, for the person who is asked and for the audit log.'),
  cwd: z.string().optional().describe('Absolute directory to run in, if the policy admits it.'),
  user: z
    .string()
    .optional()
    .describe('Account to run as, if the policy admits it. Default: root.'),
  stdin: z
    .string()
    .refine((text) => text.isWellFormed(), 'holds half a character')
    .optional()
    .describe('Input, if the policy admits it. Never logged, so secrets go here.'),
  env: variables
    .optional()
    .describe('Variables for the command. One that its rule does not set needs a person.'),
  timeout_secs: wholeNumber(1).optional().describe("Time limit, up to the policy's ceiling."),
  background: flag.optional().describe('Return once it has started; follow it with sudo39_output.'),
};

export function requestOf(input: z.infer<z.ZodObject<typeof requestShape>>): Request {
  return {
    mode: input.mode ?? 'auto',
    command: input.command.trim(),
    args: input.arguments ?? [],
    // Some models fill every optional argument with "", which asks for nothing.
    user: input.user || undefined,
    cwd: input.cwd || undefined,
    stdin: input.stdin ? Buffer.from(input.stdin) : undefined,
    env: Object.keys(input.env ?? {}).length > 0 ? input.env : undefined,
    timeoutSecs: input.timeout_secs,
    reason: input.reason || undefined,
  };
}

export const runTool = defineTool({
  name: 'sudo_run',
  description:
    'Run one program with elevated rights (root or administrator), if the policy allows it or a person approves. Returns its exit code and output. A refusal has a hint: follow it, and never look for another way round.',
  annotations: {
    title: 'Run as root',
    readOnlyHint: false,
    destructiveHint: true,
    idempotentHint: false,
    openWorldHint: true,
  },
  input: requestShape,
  output: resultSchema,
  async handle(input, call) {
    const { session, signal } = call;
    const run = await submit(session, { ...requestOf(input), client: call.client }, call);
    if (!(run instanceof Run)) return resultReply(run);

    call.showProgress(() => progressOf(run, session.outputOptions));
    // A background job, or a command whose rule sets its own time limit, may still be running when
    // the call's time is up. The reply then says so. Any other command is waited for to its end.
    const mayOutlastCall = input.background || run.plan.isCeilingFromRule;
    const waitMs = mayOutlastCall ? call.deadline - performance.now() : Infinity;
    await within(input.background ? run.started : run.done, waitMs, signal);
    // A cancelled call stops its command, unless the rule says that it must finish.
    if (signal.aborted) await run.stopUnlessMustFinish();
    return resultReply(resultWithExcerpts(run, session.outputOptions));
  },
});

/** The reply to a dry run. That the policy denies a request is an answer, and not an error. */
export function verdictReply(verdict: Verdict) {
  const isError = verdict.decision === 'deny' && verdict.status !== 'denied';
  return { ...textReply(verdictText(verdict), isError), structuredContent: verdictFacts(verdict) };
}

const optionalText = z.string().optional();

export const checkTool = defineTool({
  name: 'sudo39_check',
  description:
    'Say whether sudo_run with these same arguments would be allowed, ask a person, or be denied, and by which rule. Runs nothing.',
  annotations: { title: 'Check a command', readOnlyHint: true, openWorldHint: false },
  // The arguments are sudo_run's, without their descriptions, which the client has there already.
  input: Object.fromEntries(
    Object.entries(requestShape).map(([name, schema]) => [
      name,
      schema.meta({ description: undefined }),
    ]),
  ) as typeof requestShape,
  output: z.object({
    decision: z.enum(['allow', 'ask', 'deny']),
    path: optionalText,
    rule: optionalText,
    reason: optionalText,
    user: optionalText,
    cwd: optionalText,
    timeout_secs: z.number().optional(),
    warning: optionalText,
    error: problemSchema.optional(),
  }),
  async handle(input, { session }) {
    const denial = await wildcardDenial(session, requestOf(input));
    return verdictReply(denial ?? (await dryRun(session, requestOf(input))));
  },
  invalid: ({ error }) => verdictReply(deny(error as Problem, { status: 'invalid' })),
});
