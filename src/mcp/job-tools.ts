import type { CallToolResult } from '@modelcontextprotocol/sdk/types.js';
import * as z from 'zod';
import { LIMITS, MIB } from '../core/limits.ts';
import { within } from '../core/process/waiting.ts';
import { clip, commandLine, mention } from '../core/text.ts';
import { excerptOf, resultOf, resultWithExcerpts } from '../server/jobs/result.ts';
import { resultSchema } from '../server/jobs/result-schema.ts';
import type { Run } from '../server/jobs/run.ts';
import { StreamReader } from '../server/jobs/views.ts';
import { SERVER_LIMITS } from '../server/limits.ts';
import type { Session } from '../server/session.ts';
import { batchesOf } from '../server/steps/batches.ts';
import { wholeNumber } from './input.ts';
import { progressOf } from './progress.ts';
import { batchReply } from './steps-tool.ts';
import { defineTool, resultReply, textReply } from './tool.ts';

// The tools `sudo39_output` and `sudo39_stop`, which read and stop what an earlier call started. A
// `run_id` names either a run of one command or a batch, which is a whole call of `sudo39_steps`.

function unknownRun({ runs }: Session, id: string): CallToolResult {
  const message = runs.wasIssued(id)
    ? `Run ${mention(id)} is not kept: it was refused, or dropped to stay within ${SERVER_LIMITS.keptRuns} runs and ${SERVER_LIMITS.keptBytesInAll / MIB} MiB.`
    : `There is no run ${mention(id)}. Runs end with the server that started them.`;
  const hint = 'sudo39_output without run_id lists the runs that are kept.';
  return resultReply({ status: 'invalid', error: { code: 'unknown_run', message, hint } });
}

const runId = z.string().describe("From sudo_run's result.");
const summarySchema = resultSchema
  .pick({ run_id: true, exit_code: true })
  .extend({ status: z.string(), command: z.string() });

type RunSummary = z.infer<typeof summarySchema>;

function summaryOf({ id, outcome, request }: Run): RunSummary {
  const command = clip(commandLine([request.command, ...request.args.slice(0, 20)]), 100);
  return {
    run_id: id,
    status: outcome?.status ?? 'running',
    exit_code: outcome?.exitCode,
    command,
  };
}

function summaryLine({ run_id, status, exit_code, command }: RunSummary): string {
  const code = exit_code === undefined ? '' : ` ${exit_code}`;
  return `${run_id} ${status}${code}: ${command}`;
}

/** Lists the runs that are kept: first those that still run, and in each group the newest first. */
function listRuns({ runs, outputOptions: reading }: Session): CallToolResult {
  const newestFirst = runs.list().reverse();
  const running = newestFirst.filter((run) => !run.outcome);
  const ended = newestFirst.filter((run) => run.outcome);
  const summaries = [...running, ...ended].map(summaryOf);

  // The list is cut at the limit on a reply's size, but shows at least as many as can run at once.
  let bytesLeft = reading.limit;
  const shown = summaries.filter((summary, index) => {
    bytesLeft -= Buffer.byteLength(summaryLine(summary)) + 1;
    return bytesLeft >= 0 || index < LIMITS.commandsAtOnce;
  });

  const hidden = summaries.length - shown.length;
  let note: string | undefined;
  if (hidden > 0) note = `${hidden} older runs are kept too.`;
  else if (shown.length === 0) note = 'No runs are kept.';
  return {
    ...textReply([...shown.map(summaryLine), ...(note ? [note] : [])].join('\n')),
    structuredContent: { runs: shown, note },
  };
}

export const outputTool = defineTool({
  name: 'sudo39_output',
  description:
    "Read a run's status and output without running it again: wait for a background job, page through cut output, or search it. Without run_id, lists the runs.",
  annotations: { title: "Read a run's output", readOnlyHint: true, openWorldHint: false },
  input: {
    run_id: runId.optional(),
    stream: z.enum(['stdout', 'stderr']).optional().describe('Default: stdout.'),
    offset: wholeNumber(0).optional().describe("Byte to start from: the last reply's next_offset."),
    search: z
      .string()
      .max(1000)
      .optional()
      .describe('Return only the lines that hold this literal text, each behind its offset.'),
    wait_secs: wholeNumber(0)
      .optional()
      .describe(
        `First wait this long for the run to end, ${SERVER_LIMITS.outputWaitSecs} at most.`,
      ),
  },
  output: resultSchema
    .partial()
    .extend({ status: z.string().optional(), runs: z.array(summarySchema).optional() }),
  async handle(
    { run_id, stream, offset, search, wait_secs = 0 },
    { session, signal, showProgress, turn },
  ) {
    if (!run_id) return listRuns(session);
    const run = session.runs.find(run_id);
    const batch = batchesOf(session).find(run_id);
    const waitMs = Math.min(wait_secs, SERVER_LIMITS.outputWaitSecs) * 1000;
    if (batch) return within(batch.done, waitMs, signal).then(() => batchReply(session, batch));
    if (!run) return unknownRun(session, run_id);

    const { outputOptions: reading } = session;
    showProgress(() => progressOf(run, reading));
    await within(run.done, waitMs, signal);
    // Many calls may have waited for the same run. They take turns, so that replies do not pile up.
    if (wait_secs > 0) await turn?.(signal);

    const chosen = stream ?? 'stdout';
    const reader = new StreamReader(run.output[chosen], reading.legacy);
    const start = offset ?? 0;
    const hasEnded = run.outcome !== undefined;
    const view = search
      ? reader.search(search, start, reading.limit, hasEnded)
      : reader.page(start, reading.limit, hasEnded);
    // A call that asks for nothing in particular gets an excerpt of stderr too.
    const isPlainCall = stream === undefined && !offset && !search;
    const stderr = isPlainCall ? excerptOf(run, 'stderr', reading) : undefined;
    return resultReply(resultOf(run, { stderr, [chosen]: view }));
  },
});

export const stopTool = defineTool({
  name: 'sudo39_stop',
  description:
    'Stop a run and all that it started, and return its final result. Stopping a package manager half-way can break the machine.',
  annotations: {
    title: 'Stop a run',
    readOnlyHint: false,
    destructiveHint: true,
    idempotentHint: true,
    openWorldHint: false,
  },
  input: { run_id: runId },
  output: resultSchema.extend({ status: z.string() }),
  async handle({ run_id }, { session, signal, turn }) {
    const run = session.runs.find(run_id);
    const batch = batchesOf(session).find(run_id);
    await (run ?? batch)?.stop();
    // The stop itself waited for no other call, so its reply takes its turn now.
    await turn?.(signal);
    if (batch) return batchReply(session, batch);
    if (!run) return unknownRun(session, run_id);
    return resultReply(resultWithExcerpts(run, session.outputOptions));
  },
});
