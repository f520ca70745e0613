import * as z from 'zod';
import { MODES } from '../core/policy/modes.ts';
import { type Edit, editRequest, type Request, TOOL_NAME } from '../core/policy/request.ts';
import type { Problem } from '../core/problem.ts';
import { within } from '../core/process/waiting.ts';
import { dryRun } from '../server/authorize.ts';
import { explainOldText } from '../server/edit/near-miss.ts';
import { type EditResult, editResultOf, refusedEdit } from '../server/jobs/edit-result.ts';
import { Run } from '../server/jobs/run.ts';
import { submitEdit } from '../server/pipeline.ts';
import { flag } from './input.ts';
import { progressOf } from './progress.ts';
import { verdictReply } from './run-tools.ts';
import { defineTool, resultReply } from './tool.ts';

// The tool `sudo39_edit`, which writes or changes one of root's files. steps-tool.ts reads the
// steps that are edits with the same schema.

/** Text with no lone surrogate, which could not be written as UTF-8. */
const text = z.string().refine((given) => given.isWellFormed(), 'holds half a character');

export const editShape = {
  path: z.string(),
  content: text.optional().describe('The whole file.'),
  old: text.optional().describe('Text that stands in it once.'),
  new: text.optional(),
  undo: flag.optional(),
  permissions: z.string().optional().describe('Of a new file. Default: "0644".'),
  owner: z.string().optional().describe('Of a new file: user or user:group.'),
  dry_run: flag.optional().describe('Only give the verdict.'),
  reason: z.string().optional(),
  mode: z.enum(MODES).optional(),
};

type EditInput = z.infer<z.ZodObject<typeof editShape>>;

/**
 * The one way to edit that the arguments ask for. Undefined if they ask for none, or for several.
 */
function actionOf({ content, old, undo }: EditInput): Edit['action'] | undefined {
  const actions: Edit['action'][] = [];
  // Some models fill every optional argument with "". So an empty `content` asks for an empty file
  // only if no other way to edit is given.
  const hasOtherWay = old !== undefined || undo;
  if (content || (content === '' && !hasOtherWay)) actions.push('write');
  if (old) actions.push('replace');
  if (undo) actions.push('undo');
  return actions.length === 1 ? actions[0] : undefined;
}

/** The request that these arguments stand for. Undefined if they are unclear. */
export function editRequestOf(input: EditInput): Request | undefined {
  const { content, old } = input;
  const action = actionOf(input);
  if (!action) return undefined;
  const isReplace = action === 'replace';
  if (isReplace && input.new === undefined) return undefined;
  if (!isReplace && input.new) return undefined;

  // The old and the new text travel joined together, and `oldBytes` says where they divide.
  const texts = isReplace ? `${old}${input.new}` : content;
  const edit = {
    action,
    oldBytes: old ? Buffer.byteLength(old) : undefined,
    permissions: input.permissions || undefined,
    owner: input.owner || undefined,
  };
  return editRequest(input.path, edit, {
    stdin: texts ? Buffer.from(texts) : undefined,
    reason: input.reason || undefined,
    mode: input.mode ?? 'auto',
  });
}

export const UNCLEAR = {
  code: 'invalid_argument',
  message: 'An edit takes exactly one of: content; old and new; undo.',
  hint: 'old must not be empty. To add a line, give its neighbour as old, and both lines as new. Nothing was done.',
};

export const editTool = defineTool({
  name: TOOL_NAME.edit,
  description:
    "Change one of root's files: write content, replace old with new, or undo its last edit. The user sees a diff, and a change that its validator rejects is taken back. Use it in place of editors, tee and sed -i.",
  annotations: { title: 'Edit a file as root', destructiveHint: true, openWorldHint: false },
  input: editShape,
  async handle(input, call) {
    const { session, signal, client } = call;
    const request = editRequestOf(input);
    if (!request) {
      session.audit({ event: 'deny', tool: TOOL_NAME.edit, status: 'invalid', code: UNCLEAR.code });
      return resultReply({ status: 'invalid', error: UNCLEAR });
    }

    // If `old` is in the file twice or not at all, this adds the likely lines to the error.
    const withNearMiss = (problem: Problem) => explainOldText(problem, request, session.caller);
    if (input.dry_run) {
      const verdict = await dryRun(session, request);
      if (verdict.decision !== 'deny') return verdictReply(verdict);
      return verdictReply({ ...verdict, problem: withNearMiss(verdict.problem) });
    }

    const reply = (result: EditResult) =>
      resultReply({ ...result, error: result.error && withNearMiss(result.error) });
    const run = await submitEdit(session, { ...request, client }, call);
    if (!(run instanceof Run)) return reply(refusedEdit(run));
    call.showProgress(() => progressOf(run, session.outputOptions));
    await within(run.done, Infinity, signal);
    // This does nothing unless the call was cancelled before the edit had ended.
    await run.stop();
    return reply(editResultOf(run, session.outputOptions));
  },
});
