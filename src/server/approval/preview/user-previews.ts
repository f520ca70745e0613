import { ownFile } from '../../../core/host/self.ts';
import { TIMED_OUT_PREVIEW } from '../../../effects/preview.ts';
import { PreviewWorker } from '../../../effects/preview-worker.ts';
import type { Question } from '../../../ui/question/question.ts';
import type { PreviewJob } from './as-user.ts';

// Adds a preview of a request's effect to a question that is asked without the gate. A preview can
// block for good, as on a dead network mount, so it is made in a worker process that can be given
// up.

const worker = new PreviewWorker<PreviewJob, Partial<Question>>(ownFile('preview-worker.js'));
/**
 * Only on Linux are commands previewed. Elsewhere a preview is quick, and is made in this process.
 */
const usesWorker = process.platform === 'linux';

const previewInThisProcess = async (facts: PreviewJob) =>
  (await import('./as-user.ts')).previewAsUser(facts);

/** Starts the worker ahead of time, so that the first preview is quicker. */
export function startUserPreviews(): void {
  if (usesWorker) worker.start();
}

/** The question with its preview. Returns nothing for a question that is not about a request. */
export function withUserPreview<Asked extends Question>(
  question: Asked,
): Promise<Asked> | undefined {
  const facts = question.facts && { ...question.facts, policyFile: question.policyFile };
  if (!facts) return undefined;

  // The worker fails if an upgrade has deleted its file.
  const previewing = usesWorker
    ? worker.look(facts).catch(() => previewInThisProcess(facts))
    : previewInThisProcess(facts);
  return previewing.then((added) => {
    // The worker gives nothing when it has run out of time.
    if (!added && 'steps' in facts)
      throw new Error('looking at what its steps would do takes too long. Send fewer at a time.');
    return { ...question, ...(added ?? { preview: TIMED_OUT_PREVIEW }), digest: question.digest };
  });
}
