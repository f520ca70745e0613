import * as z from 'zod';
import { TOOL_NAME, undoRequest } from '../core/policy/request.ts';
import type { Session } from '../server/session.ts';
import { listChanges, type UndoResult, undo } from '../server/undo.ts';
import { changeLine, NO_CHANGES, undoLines } from '../server/undo-text.ts';
import { defineTool, textReply } from './tool.ts';

// The tool `sudo39_undo`, which lists the changes that approved commands made, or asks to undo
// them.

const MOST_LISTED = 50;
const BOTH = {
  code: 'invalid_argument',
  message: 'An undo takes run_id or since, not both.',
  hint: 'Nothing was done.',
};

function undoReply(result: UndoResult) {
  return {
    ...textReply(undoLines(result).join('\n'), result.status !== 'undone'),
    structuredContent: { ...result },
  };
}

async function listReply(session: Session) {
  const listed = await listChanges(session);
  if (!Array.isArray(listed)) return undoReply({ status: 'denied', error: listed });

  const changes = listed.slice(0, MOST_LISTED);
  const lines = changes.map(changeLine);
  if (listed.length > MOST_LISTED)
    lines.push('The user can see earlier ones with `sudo39 changes`.');
  return { ...textReply(lines.join('\n') || NO_CHANGES), structuredContent: { changes } };
}

export const undoTool = defineTool({
  name: TOOL_NAME.undo,
  description:
    'Take back approved commands and edits, after one question to the user. With no arguments it lists the changes, newest first. Use it in place of reversing them by hand.',
  annotations: { title: 'Undo changes', destructiveHint: true, openWorldHint: false },
  input: {
    run_id: z.string().optional().describe('Undo this change.'),
    since: z.string().optional().describe('A run_id: undo that change and all later ones.'),
    reason: z.string().optional(),
  },
  async handle({ run_id, since, reason }, call) {
    if (run_id && since) return undoReply({ status: 'invalid', error: BOTH });
    const runId = since || run_id;
    if (!runId) return listReply(call.session);

    const request = undoRequest(
      { runId, isSince: Boolean(since) },
      { reason: reason || undefined, client: call.client },
    );
    return undoReply(await undo(call.session, request, call));
  },
});
