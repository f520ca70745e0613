import { ownFile } from '../../../core/host/self.ts';
import { TIMED_OUT_PREVIEW } from '../../../effects/preview.ts';
import { PreviewWorker } from '../../../effects/preview-worker.ts';
import type { Question } from '../../../ui/question/question.ts';
import type { OwnJob } from './as-user.ts';

const looker = new PreviewWorker<OwnJob, Partial<Question>>(ownFile('preview-worker.js'));
/** Elsewhere no command is predicted, so there is no long look. */
const looksApart = process.platform === 'linux';

const lookHere = async (facts: OwnJob) => (await import('./as-user.ts')).previewAsUser(facts);

export function startUserPreviews(): void {
  if (looksApart) looker.start();
}

/** Adds its effect to a question of the server's own. Nothing for one that is not about a request. */
export function withUserPreview<Asked extends Question>(
  question: Asked,
): Promise<Asked> | undefined {
  const facts = question.facts && { ...question.facts, policyFile: question.policyFile };
  if (!facts) return undefined;
  // An upgrade may have taken the looker's file away.
  const looking = looksApart ? looker.look(facts).catch(() => lookHere(facts)) : lookHere(facts);
  return looking.then((added) => {
    if (!added && 'steps' in facts)
      throw new Error('looking at what its steps would do takes too long. Send fewer at a time.');
    return { ...question, ...(added ?? { preview: TIMED_OUT_PREVIEW }), digest: question.digest };
  });
}
