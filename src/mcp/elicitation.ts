import type { Server } from '@modelcontextprotocol/sdk/server/index.js';
import { ElicitResultSchema } from '@modelcontextprotocol/sdk/types.js';
import { LIMITS } from '../core/limits.ts';
import type { Answer, Person } from '../server/approval/call-context.ts';
import { coverLines, linesOf } from '../ui/question/layout.ts';
import type { Question } from '../ui/question/question.ts';

// More than this and a client's dialog may hide a part.
const MOST_CHARACTERS = 2000;
const MOST_LINES = 40;

const TIMED = `approve this rule for ${LIMITS.timedApprovalMinutes} minutes`;

/** One required choice with no default: some clients accept, unseen, a form that needs no input. */
function formFor({ ruleKey }: Question) {
  const decision = {
    type: 'string' as const,
    title: 'Your decision',
    enum: ['deny', 'approve', ...(ruleKey ? [TIMED] : [])],
  };
  return { type: 'object' as const, properties: { decision }, required: ['decision'] };
}

/** A dialog has no key for details, so it shows those of the request itself. */
const dialogLines = (question: Question) => [...linesOf(question), ...(question.details ?? [])];

/** Fenced, for clients that render Markdown. Only a diff has lines that could close a fence, and it gets a longer one. */
function messageOf(question: Question): string {
  const [title, lines] = [
    question.title,
    [...dialogLines(question), ...coverLines(question).slice(0, -1)],
  ];
  const longest = Math.max(2, ...lines.map((line) => /^ {0,3}(`*)/.exec(line)?.[1]?.length ?? 0));
  const fence = '`'.repeat(longest + 1);
  return [title, '', fence, ...lines, fence].join('\n');
}

/** The person behind the client, if it can ask them. */
export function personInClient(server: Server): Person | undefined {
  const elicitation = server.getClientCapabilities()?.elicitation;
  if (!elicitation || (elicitation.url && !elicitation.form)) return undefined;
  return {
    canShow: (question) =>
      dialogLines(question).length <= MOST_LINES && messageOf(question).length <= MOST_CHARACTERS,
    async ask(question, withdrawn): Promise<Answer> {
      try {
        const { action, content } = await server.request(
          {
            method: 'elicitation/create',
            params: { message: messageOf(question), requestedSchema: formFor(question) },
          },
          ElicitResultSchema,
          { signal: withdrawn, timeout: LIMITS.seconds * 1000 },
        );
        if (action !== 'accept') return 'dismissed';
        if (content?.decision === TIMED && question.ruleKey) return 'timed';
        return content?.decision === 'approve'
          ? 'yes'
          : content?.decision === 'deny'
            ? 'no'
            : 'none';
      } catch {
        return 'none';
      }
    },
  };
}
