import type { Facts, StepsFacts } from '../../../core/approval/facts.ts';
import { ownName } from '../../../core/host/accounts.ts';
import { currentCaller } from '../../../core/host/caller.ts';
import { otherUsers } from '../../../core/host/other-users.ts';
import { readPolicyText } from '../../../core/policy-file/read.ts';
import { foresee, undoOfEditsAlone } from '../../../effects/make-preview.ts';
import { LOOK_MS } from '../../../effects/preview.ts';
import { parsePolicy } from '../../../ui/policy/parse.ts';
import { type Question, requestIn } from '../../../ui/question/question.ts';
import { allowancesFor } from '../../../ui/question/rule-offers.ts';
import { stepsQuestion } from '../../../ui/question/steps-question.ts';
import { shippedPresets } from '../../policy/presets.ts';

export type OwnJob = (Facts | StepsFacts) & Pick<Question, 'policyFile'>;

/** What a question lacks, from what the user can see. */
export function foreseeAsUser(facts: OwnJob): Partial<Question> {
  const viewpoint = { account: ownName(), caller: currentCaller(), undoOf: undoOfEditsAlone('without the gate') };
  if ('steps' in facts) return stepsQuestion(facts, viewpoint);
  const [request, path] = [requestIn(facts), facts.policyFile];
  const onlooker = { ...viewpoint, deadline: performance.now() + LOOK_MS };
  const foresight = foresee(facts.plan, request, onlooker);
  if (path === undefined) return { foresight };
  const read = () => readPolicyText(path, otherUsers());
  const parse = (text: string) => parsePolicy(path, text, viewpoint.caller, shippedPresets);
  return { foresight, allowances: allowancesFor(request, foresight, onlooker, { path, read, parse }) };
}
