import { existsSync } from 'node:fs';
import type { Posted } from '../../core/approval/directory.ts';
import type { Facts, StepsFacts } from '../../core/approval/facts.ts';
import { callerFromRoot } from '../../core/gate/caller.ts';
import { isUndo } from '../../core/gate/changes.ts';
import { installedPresets, watchGatePolicy } from '../../core/gate/installed-policy.ts';
import { gateLayout } from '../../core/gate/layout.ts';
import { type Account, findAccount } from '../../core/host/accounts.ts';
import { ownFile } from '../../core/host/self.ts';
import { withDestinations } from '../../effects/destinations.ts';
import { previewOf } from '../../effects/make-preview.ts';
import { cacheOptions } from '../../effects/packages/apt-cache.ts';
import { PREVIEW_MS, TIMED_OUT_PREVIEW } from '../../effects/preview.ts';
import { PreviewWorker, PreviewWorkerGone, servePreviews } from '../../effects/preview-worker.ts';
import { parsePolicy } from '../../ui/policy/parse.ts';
import { questionAbout, undoQuestion } from '../../ui/question/edit-question.ts';
import {
  bareQuestion,
  passOffer,
  type Question,
  requestIn,
  type Waiting,
} from '../../ui/question/question.ts';
import { ruleOffersFor } from '../../ui/question/rule-offers.ts';
import { stepsQuestion } from '../../ui/question/steps-question.ts';
import { settleAbandoned } from '../../undo/settle.ts';
import { locked } from '../../undo/store.ts';
import { effectUnderGate, gatePreviewContext } from '../../undo/undo-effect.ts';

// Turns the facts that a gate has posted into a question, in a process apart from the one that hears keys.

/** `asker` is a process that the gate has verified. */
type PreviewJob = (Facts | StepsFacts) & { asker?: string };

const UNBOUND =
  'Warning: its files could not be checked, so a yes covers whatever they hold by then.';

export function serveLooksFor(user: string): Promise<boolean> {
  const [account, layout] = [findAccount(user) as Account, gateLayout(user)];
  const newCaller = () => callerFromRoot(account);
  const policy = watchGatePolicy(
    { ...layout, presets: ownFile('presets.json') },
    newCaller,
    parsePolicy,
  );
  // So that apt's cache is there by the first question about a package.
  if (policy().file?.allowAndAskRules.has('apt-get')) cacheOptions();
  async function questionOn(facts: PreviewJob): Promise<Question> {
    if ('steps' in facts) return stepsQuestion(facts, gatePreviewContext(layout, newCaller()));
    const deadline = performance.now() + PREVIEW_MS;
    const [{ plan }, request, caller] = [facts, requestIn(facts), newCaller()];
    if (isUndo(request))
      await locked(layout.changes, 'writing', () => settleAbandoned(layout.changes));
    const context = gatePreviewContext(layout, caller);
    const preview = previewOf(effectUnderGate(layout, plan, request, context), request, context);
    if (isUndo(request)) return { ...undoQuestion(plan, request, user), preview };
    const parse = (text: string) =>
      parsePolicy(layout.policy, text, caller, () => installedPresets(ownFile('presets.json')));
    const file = { path: layout.policy, read: () => policy().file?.text ?? '', parse };
    const question = questionAbout(plan, request, { account: user, caller, policy: policy() });
    return {
      allowances: ruleOffersFor(request, preview, { account: user, caller, deadline }, file),
      ...question,
      seen: withDestinations({ ...question.seen }, plan, caller),
      facts: undefined,
      preview,
    };
  }
  return servePreviews(async (job: PreviewJob) => ({
    ...(await questionOn(job)),
    asker: passOffer(job.asker, job.request, user, policy()),
  }));
}

function blindQuestion(facts: PreviewJob, account: string): Question {
  if ('steps' in facts)
    throw new Error('looking at what its steps would do takes too long. Send fewer at a time.');
  if (facts.request.edit) throw new Error('looking at its file takes too long.');
  const question = (isUndo(facts.request) ? undoQuestion : bareQuestion)(
    facts.plan,
    requestIn(facts),
    account,
  );
  return { ...question, lines: [...question.lines, UNBOUND], seen: {}, preview: TIMED_OUT_PREVIEW };
}

export function wordingFor(user: string): (posted: Posted) => Promise<Waiting> {
  const ownCode = ownFile('approver.mjs');
  const looker = new PreviewWorker<PreviewJob, Question>(ownCode, ['look', user]);
  looker.start();
  return async (posted) => {
    const facts = posted as Posted & PreviewJob;
    // A gate that was running before an upgrade has worded its own, and its digest binds all that it showed.
    if (!facts.request) return { seen: {}, ...(posted as Waiting) };
    // An upgrade deletes this release's presets too, so a looker that is still running would misread the policy.
    if (!existsSync(ownCode)) throw new PreviewWorkerGone();
    return {
      ...((await looker.look(facts)) ?? blindQuestion(facts, user)),
      digest: posted.digest,
      id: posted.id,
    };
  };
}
