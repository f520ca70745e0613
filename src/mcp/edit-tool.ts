import * as z from 'zod';
import { MODES } from '../core/policy/modes.ts';
import type { Edit, Request } from '../core/policy/request.ts';
import { EDIT } from '../core/policy/request.ts';
import { within } from '../core/process/waiting.ts';
import { dryRun } from '../server/authorize.ts';
import { withPlace } from '../server/edit/near-miss.ts';
import { type EditResult, editResultOf, refusedEdit } from '../server/jobs/edit-result.ts';
import { Run } from '../server/jobs/run.ts';
import { submitEdit } from '../server/pipeline.ts';
import { flag } from './input.ts';
import { progressOf } from './progress.ts';
import { verdictReply } from './run-tools.ts';
import { defineTool, resultReply } from './tool.ts';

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

/** Some models fill every optional argument with "", which asks for nothing beside another way to edit. */
export function editRequestOf(input: z.infer<z.ZodObject<typeof editShape>>): Request | undefined {
  const { content, old, undo } = input;
  const isWrite = content !== undefined && (content !== '' || (old === undefined && !undo));
  const [action, ...others] = [
    isWrite && 'write',
    Boolean(old) && 'replace',
    undo && 'undo',
  ].filter(Boolean) as Edit['action'][];
  if (!action || others.length > 0 || (action === 'replace' ? input.new === undefined : input.new))
    return undefined;
  const texts = action === 'replace' ? `${old}${input.new}` : content;
  return {
    command: EDIT,
    args: [input.path],
    edit: {
      action,
      oldBytes: old ? Buffer.byteLength(old) : undefined,
      permissions: input.permissions || undefined,
      owner: input.owner || undefined,
    },
    stdin: texts ? Buffer.from(texts) : undefined,
    reason: input.reason || undefined,
    mode: input.mode ?? 'auto',
  };
}

export const UNCLEAR = {
  code: 'invalid_argument',
  message: 'An edit takes exactly one of: content; old and new; undo.',
  hint: 'old must not be empty. To add a line, give its neighbour as old, and both lines as new. Nothing was done.',
};

export const editTool = defineTool({
  name: EDIT,
  description:
    "Change one of root's files: write content, replace old with new, or undo its last edit. The user sees a diff, and a change that its validator rejects is taken back. Use it in place of editors, tee and sed -i.",
  annotations: { title: 'Edit a file as root', destructiveHint: true, openWorldHint: false },
  input: editShape,
  async handle(input, call) {
    const { session, signal, client } = call;
    const request = editRequestOf(input);
    if (!request) {
      session.audit({ event: 'deny', tool: EDIT, status: 'invalid', code: UNCLEAR.code });
      return resultReply({ status: 'invalid', error: UNCLEAR });
    }
    if (input.dry_run) {
      const verdict = await dryRun(session, request);
      if (verdict.decision !== 'deny') return verdictReply(verdict);
      return verdictReply({
        ...verdict,
        problem: withPlace(verdict.problem, request, session.caller),
      });
    }
    const reply = (result: EditResult) =>
      resultReply({
        ...result,
        error: result.error && withPlace(result.error, request, session.caller),
      });
    const run = await submitEdit(session, { ...request, client }, call);
    if (!(run instanceof Run)) return reply(refusedEdit(run));
    call.showProgress(() => progressOf(run, session.reading));
    await within(run.done, Infinity, signal);
    await run.stop();
    return reply(editResultOf(run, session.reading));
  },
});
