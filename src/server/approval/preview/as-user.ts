import type { Facts, StepsFacts } from '../../../core/approval/facts.ts';
import { currentUserName } from '../../../core/host/accounts.ts';
import { currentCaller } from '../../../core/host/caller.ts';
import { otherUsers } from '../../../core/host/other-users.ts';
import { readPolicyText } from '../../../core/policy-file/read.ts';
import { previewRequest, undoOfEditsAlone } from '../../../effects/make-preview.ts';
import { PREVIEW_MS } from '../../../effects/preview.ts';
import { parsePolicy } from '../../../ui/policy/parse.ts';
import { type Question, requestIn } from '../../../ui/question/question.ts';
import { ruleOffersFor } from '../../../ui/question/rule-offers.ts';
import { stepsQuestion } from '../../../ui/question/steps-question.ts';
import { shippedPresets } from '../../policy/presets.ts';

// Works out what a request would do, with the user's rights, for a question that is asked without
// the gate. It normally runs in the preview worker (main.ts).

/** A request or a list of steps to preview, and the policy file to which a rule could be added. */
export type PreviewJob = (Facts | StepsFacts) & Pick<Question, 'policyFile'>;

/** The parts to add to the question: its preview, and the permanent rules that may be offered. */
export function previewAsUser(facts: PreviewJob): Partial<Question> {
  const context = {
    account: currentUserName(),
    caller: currentCaller(),
    undoOf: undoOfEditsAlone('without the gate'),
  };
  if ('steps' in facts) return stepsQuestion(facts, context);

  const request = requestIn(facts);
  const timedContext = { ...context, deadline: performance.now() + PREVIEW_MS };
  const preview = previewRequest(facts.plan, request, timedContext);
  const path = facts.policyFile;
  if (path === undefined) return { preview };

  const read = () => readPolicyText(path, otherUsers());
  const parse = (text: string) => parsePolicy(path, text, context.caller, shippedPresets);
  const ruleOffers = ruleOffersFor(request, preview, timedContext, { path, read, parse });
  return { preview, allowances: ruleOffers };
}
