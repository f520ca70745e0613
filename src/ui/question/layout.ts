import { LIMITS } from '../../core/limits.ts';
import { previewLines } from '../../effects/preview.ts';
import type { Question } from './question.ts';

// Puts a question's text and its preview together, in the order in which they are shown, and says
// which yeses may be offered with it. The terminal and an MCP client's dialog both use this.

/** As many whole words as fit in 75 characters, or else one longer word. */
const ROW_OF_WORDS = /\S.{0,74}(?= |$)|\S+/g;

/** The Danger, Effect and Undo lines, which a person must see even if the question is long. */
export function headlinesOf({ preview }: Question): string[] {
  return preview ? previewLines(preview) : [];
}

/** The body of a question: the request, then what it would do, then the rest. */
export function linesOf(question: Question): string[] {
  const [request = '', ...rest] = question.lines;
  const previewBody = question.preview?.shown ?? [];
  return [
    request,
    '',
    ...headlinesOf(question),
    ...rest,
    ...(previewBody.length > 0 ? ['', ...previewBody] : []),
  ];
}

/** The lines that a person sees only on asking for the details. */
export function detailsOf({ details = [], preview }: Question): string[] {
  return [...details, ...(preview?.details ?? [])];
}

export const hasDanger = ({ preview }: Question) => Boolean(preview?.dangers.length);

/**
 * Takes away the offers of a timed or a permanent yes that the preview rules out. A request with a
 * danger needs a yes of its own each time. So does one that starts a unit whose programs the agent
 * may change after the person has read the question.
 */
export function withSafeOffers<Asked extends Question>(question: Asked): Asked {
  const needsYesEachTime = hasDanger(question) || question.preview?.mayRunAgentsCode;
  if (needsYesEachTime) {
    return { ...question, ruleKey: undefined, always: undefined, allowances: undefined };
  }
  if (question.preview?.isRepeatable === false) return { ...question, always: undefined };
  return question;
}

/** Says which commands a timed yes would cover, and ends with a blank line. Empty without one. */
export function coverLines({ ruleKey, covers }: Question): string[] {
  if (!ruleKey || !covers) return [];
  const rows = covers.flatMap((line) => line.match(ROW_OF_WORDS) ?? []);
  return [
    `A yes to this rule for ${LIMITS.timedApprovalMinutes} minutes covers:`,
    ...rows.map((row) => `    ${row}`),
    '',
  ];
}

/** `coverLines` in its short wording, where the question has one. */
export function shortCoverLines(question: Question): string[] {
  return coverLines({ ...question, covers: question.coversInShort ?? question.covers });
}
