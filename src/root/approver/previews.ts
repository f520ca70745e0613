import { existsSync } from 'node:fs';
import type { Posted } from '../../core/approval/directory.ts';
import type { Facts, StepsFacts } from '../../core/approval/facts.ts';
import { callerFromRoot } from '../../core/gate/caller.ts';
import { installedPresets, watchGatePolicy } from '../../core/gate/installed-policy.ts';
import { gateLayout } from '../../core/gate/layout.ts';
import { type Account, findAccount } from '../../core/host/accounts.ts';
import type { Caller } from '../../core/host/caller.ts';
import { ownFile } from '../../core/host/self.ts';
import { decodeRequest } from '../../core/policy/request.ts';
import { withDestinations } from '../../effects/destinations.ts';
import { previewOf } from '../../effects/make-preview.ts';
import { cacheOptions } from '../../effects/packages/apt-cache.ts';
import { PREVIEW_MS, TIMED_OUT_PREVIEW } from '../../effects/preview.ts';
import { PreviewWorker, PreviewWorkerGone, servePreviews } from '../../effects/preview-worker.ts';
import { parsePolicy } from '../../ui/policy/parse.ts';
import { questionAbout, undoQuestion } from '../../ui/question/edit-question.ts';
import {
  askerForPass,
  bareQuestion,
  type Question,
  requestIn,
  type WaitingQuestion,
} from '../../ui/question/question.ts';
import { ruleOffersFor } from '../../ui/question/rule-offers.ts';
import { stepsQuestion } from '../../ui/question/steps-question.ts';
import { settleAbandoned } from '../../undo/settle.ts';
import { withStoreLock } from '../../undo/store.ts';
import { effectUnderGate, gatePreviewContext } from '../../undo/undo-effect.ts';

// The approver turns the facts that a gate has posted into a question, with a preview of what the
// request would do. A preview can hang, as on a dead network mount, so a child process makes it:
// the preview worker. `servePreviewsFor` runs in that worker, and `wordingFor` in the approver.

/** What the gate posted. `asker` identifies the asking process, which the gate has verified. */
type PreviewJob = (Facts | StepsFacts) & { asker?: string };

const NO_SNAPSHOT_WARNING =
  'Warning: its files could not be checked, so a yes covers whatever they hold by then.';

/** Answers the approver's jobs with questions, until the approver has gone. */
export function servePreviewsFor(user: string): Promise<boolean> {
  const account = findAccount(user) as Account;
  const layout = gateLayout(user);
  const newCaller = () => callerFromRoot(account);
  const presets = ownFile('presets.json');
  const policy = watchGatePolicy({ ...layout, presets }, newCaller, parsePolicy);
  // This has apt's cache built now, so that it is there by the first question about a package.
  if (policy().file?.allowAndAskRules.has('apt-get')) cacheOptions();

  /** The user's policy file, against which the rules that a question offers to add are checked. */
  const policyFile = (caller: Caller) => ({
    path: layout.policy,
    read: () => policy().file?.text ?? '',
    parse: (text: string) =>
      parsePolicy(layout.policy, text, caller, () => installedPresets(presets)),
  });

  async function makeQuestion(facts: PreviewJob): Promise<Question> {
    if ('steps' in facts) return stepsQuestion(facts, gatePreviewContext(layout, newCaller()));

    const deadline = performance.now() + PREVIEW_MS;
    const { plan } = facts;
    const request = requestIn(facts);
    const caller = newCaller();
    const { kind } = decodeRequest(request);

    // Before an undo is previewed, close any change whose recorder was killed.
    if (kind === 'undo')
      await withStoreLock(layout.changes, 'writing', () => settleAbandoned(layout.changes));
    const context = gatePreviewContext(layout, caller);
    const preview = previewOf(effectUnderGate(layout, plan, request, context), request, context);
    if (kind === 'undo') return { ...undoQuestion(plan, request, user), preview };

    const file = policyFile(caller);
    const question = questionAbout(plan, request, { account: user, caller, policy: policy() });
    return {
      // The permanent rules that the person may add with their yes.
      allowances: ruleOffersFor(request, preview, { account: user, caller, deadline }, file),
      ...question,
      // The snapshot that the yes is tied to.
      seen: withDestinations({ ...question.seen }, plan, caller),
      // The preview has been made, so the question need not carry the facts any further.
      facts: undefined,
      preview,
    };
  }

  return servePreviews(async (job: PreviewJob) => {
    const question = await makeQuestion(job);
    return { ...question, asker: askerForPass(job.asker, job.request, user, policy()) };
  });
}

/** The question to ask when the preview timed out. Throws for steps and edits, which need one. */
function questionWithoutPreview(facts: PreviewJob, user: string): Question {
  if ('steps' in facts)
    throw new Error('looking at what its steps would do takes too long. Send fewer at a time.');
  if (facts.request.edit) throw new Error('looking at its file takes too long.');

  const { kind } = decodeRequest(facts.request);
  const wordQuestion = kind === 'undo' ? undoQuestion : bareQuestion;
  const question = wordQuestion(facts.plan, requestIn(facts), user);
  const lines = [...question.lines, NO_SNAPSHOT_WARNING];
  return { ...question, lines, seen: {}, preview: TIMED_OUT_PREVIEW };
}

/** Starts a preview worker. Returns the function that words what this user's gate has posted. */
export function wordingFor(user: string): (posted: Posted) => Promise<WaitingQuestion> {
  const bundle = ownFile('approver.mjs');
  // `look` is the worker's role in main.ts.
  const worker = new PreviewWorker<PreviewJob, Question>(bundle, ['look', user]);
  worker.start();

  return async (posted) => {
    const facts = posted as Posted & PreviewJob;
    // An older gate that was running before an upgrade posts a finished question, not facts. That
    // needs no snapshot, since its digest covers all that it shows.
    if (!facts.request) return { seen: {}, ...(posted as WaitingQuestion) };
    // An upgrade deletes this release's bundle and its presets. Without the presets, a worker that
    // is still running would misread the policy.
    if (!existsSync(bundle)) throw new PreviewWorkerGone();

    const question = (await worker.look(facts)) ?? questionWithoutPreview(facts, user);
    return { ...question, digest: posted.digest, id: posted.id };
  };
}
