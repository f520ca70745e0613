import type { Facts, StepsFacts } from '../../../core/approval/facts.ts';
import { ownName } from '../../../core/host/accounts.ts';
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

export type OwnJob = (Facts | StepsFacts) & Pick<Question, 'policyFile'>;

/** What a question lacks, from what the user can see. */
export function previewAsUser(facts: OwnJob): Partial<Question> {
  const context = {
    account: ownName(),
    caller: currentCaller(),
    undoOf: undoOfEditsAlone('without the gate'),
  };
  if ('steps' in facts) return stepsQuestion(facts, context);
  const [request, path] = [requestIn(facts), facts.policyFile];
  const onlooker = { ...context, deadline: performance.now() + PREVIEW_MS };
  const preview = previewRequest(facts.plan, request, onlooker);
  if (path === undefined) return { preview };
  const read = () => readPolicyText(path, otherUsers());
  const parse = (text: string) => parsePolicy(path, text, context.caller, shippedPresets);
  return { preview, allowances: ruleOffersFor(request, preview, onlooker, { path, read, parse }) };
}
