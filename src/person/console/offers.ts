import { LIMITS } from '../../core/limits.ts';
import { detailsOf } from '../question/layout.ts';
import type { Waiting } from '../question/question.ts';

const COLUMNS = 80;

/** The keys that answer, each with its words. */
export function offersFor(question: Waiting): Record<string, string> {
  return {
    y: 'yes',
    n: 'no',
    ...(question.ruleKey && { t: `yes to this rule for ${LIMITS.timedApprovalMinutes} min` }),
    ...(question.always && { a: 'always allow this command' }),
    ...(detailsOf(question).length > 0 && { d: 'details' }),
  };
}

/** No key is parted from its words. */
export function keyLines(offers: Record<string, string>): string[] {
  const lines: string[] = [];
  for (const [key, words] of Object.entries({ ...offers, q: 'close' })) {
    const [offer, longer] = [`[${key}] ${words}`, `${lines.at(-1)}   [${key}] ${words}`];
    if (lines.length > 0 && longer.length < COLUMNS) lines.splice(-1, 1, longer);
    else lines.push(offer);
  }
  return lines;
}
