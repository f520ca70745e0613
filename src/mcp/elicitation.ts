import type { Server } from '@modelcontextprotocol/sdk/server/index.js';
import { ElicitResultSchema } from '@modelcontextprotocol/sdk/types.js';
import { LIMITS } from '../core/limits.ts';
import type { Answer, Person } from '../server/approval/call-context.ts';
import { coverLines, linesOf } from '../ui/question/layout.ts';
import type { Question } from '../ui/question/question.ts';

// Asks a person about a request in the MCP client's own dialog, which MCP calls elicitation.
// server.ts passes this way of asking to each tool call, if the client offers it.

// With a longer message than this, a client's dialog may hide a part.
const MOST_CHARACTERS = 2000;
const MOST_LINES = 40;

/** The choice that is offered only if the question has a rule that can be approved for a time. */
const TIMED = `approve this rule for ${LIMITS.timedApprovalMinutes} minutes`;

/**
 * The form has one required choice and no default: some clients accept any other without showing
 * it.
 */
function formFor({ ruleKey }: Question) {
  const decision = {
    type: 'string' as const,
    title: 'Your decision',
    enum: ['deny', 'approve', ...(ruleKey ? [TIMED] : [])],
  };
  return { type: 'object' as const, properties: { decision }, required: ['decision'] };
}

/** A dialog has no key that opens the question's details, so it always shows them. */
const dialogLines = (question: Question) => [...linesOf(question), ...(question.details ?? [])];

/** The number of backticks with which a line begins, where Markdown would take them for a fence. */
const leadingBackticks = (line: string) => /^ {0,3}(`*)/.exec(line)?.[1]?.length ?? 0;

/** The dialog's text. It is in a code fence, for the clients that render Markdown. */
function messageOf(question: Question): string {
  // `coverLines` says what a timed yes would cover. Its last line is blank.
  const lines = [...dialogLines(question), ...coverLines(question).slice(0, -1)];
  // A line of a diff could close the fence, so the fence is made longer than any such line's.
  const fence = '`'.repeat(Math.max(2, ...lines.map(leadingBackticks)) + 1);
  return [question.title, '', fence, ...lines, fence].join('\n');
}

function answerOf(decision: unknown, question: Question): Answer {
  if (decision === TIMED && question.ruleKey) return 'timed';
  if (decision === 'approve') return 'yes';
  return decision === 'deny' ? 'no' : 'none';
}

/** The person behind the client, if the client can show them a form. */
export function personInClient(server: Server): Person | undefined {
  const elicitation = server.getClientCapabilities()?.elicitation;
  const opensOnlyUrls = elicitation?.url && !elicitation.form;
  if (!elicitation || opensOnlyUrls) return undefined;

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
          // `withdrawn` ends the wait, so the SDK's own time limit is put out of reach.
          { signal: withdrawn, timeout: LIMITS.seconds * 1000 },
        );
        return action === 'accept' ? answerOf(content?.decision, question) : 'dismissed';
      } catch {
        return 'none';
      }
    },
  };
}
