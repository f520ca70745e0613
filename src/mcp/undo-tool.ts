import * as z from 'zod';
import { UNDO } from '../core/gate/changes.ts';
import { listChanges, type UndoResult, undo } from '../server/undo.ts';
import { changeLine, NO_CHANGES, undoLines } from '../server/undo-text.ts';
import { defineTool, textReply } from './tool.ts';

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

export const undoTool = defineTool({
  name: UNDO,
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
    const args = since ? ['--since', since] : run_id ? [run_id] : undefined;
    if (args)
      return undoReply(
        await undo(call.session, { args, reason: reason || undefined, client: call.client }, call),
      );
    const listed = await listChanges(call.session);
    if (!Array.isArray(listed)) return undoReply({ status: 'denied', error: listed });
    const changes = listed.slice(0, MOST_LISTED);
    const more =
      listed.length > MOST_LISTED ? ['The user can see earlier ones with `sudo39 changes`.'] : [];
    return {
      ...textReply([...changes.map(changeLine), ...more].join('\n') || NO_CHANGES),
      structuredContent: { changes },
    };
  },
});
