import { LIMITS } from '../../core/limits.ts';
import { previewLines } from '../../effects/preview.ts';
import type { Question } from './question.ts';

// The order of a question's lines, on a terminal and in a client's dialog alike.

/** What a person must see even of a long question. */
export const headlinesOf = ({ preview }: Question) => (preview ? previewLines(preview) : []);

/** The request, then what it would do, then the rest. */
export function linesOf(question: Question): string[] {
  const [request = '', ...rest] = question.lines;
  const shown = question.preview?.shown ?? [];
  return [
    request,
    '',
    ...headlinesOf(question),
    ...rest,
    ...(shown.length > 0 ? ['', ...shown] : []),
  ];
}

export const detailsOf = ({ details = [], preview }: Question) => [
  ...details,
  ...(preview?.details ?? []),
];

export const hasDanger = ({ preview }: Question) => Boolean(preview?.dangers.length);

/**
 * A danger always waits for its own key, so no yes to it outlasts it, and none that lasts covers it.
 * The same holds for a unit whose programs the agent may change after the person has read the question.
 */
export function withSafeOffers<Asked extends Question>(question: Asked): Asked {
  const needsOwnYes = hasDanger(question) || question.preview?.mayRunAgentsCode;
  if (needsOwnYes)
    return { ...question, ruleKey: undefined, always: undefined, allowances: undefined };
  return question.preview?.isRepeatable === false ? { ...question, always: undefined } : question;
}

export const shortCoverLines = (question: Question) =>
  coverLines({ ...question, covers: question.coversInShort ?? question.covers });

export function coverLines({ ruleKey, covers }: Question): string[] {
  if (!ruleKey || !covers) return [];
  const heading = `A yes to this rule for ${LIMITS.timedApprovalMinutes} minutes covers:`;
  return [
    heading,
    ...covers
      .flatMap((line) => line.match(/\S.{0,74}(?= |$)|\S+/g) ?? [])
      .map((line) => `    ${line}`),
    '',
  ];
}
