import type { Facts, StepsFacts } from '../../../core/approval/facts.ts';
import { currentCaller } from '../../../core/host/caller.ts';
import { otherUsers } from '../../../core/host/other-users.ts';
import { ownName } from '../../../core/host/own-name.ts';
import { readPolicyText } from '../../../core/policy-file/read.ts';
import { LOOK_MS } from '../../../person/effects/forecast.ts';
import { foresee, undoOfEditsAlone } from '../../../person/effects/foresight.ts';
import { parsePolicy } from '../../../person/policy/parse.ts';
import { allowancesFor } from '../../../person/question/allowances.ts';
import { type Question, requestIn } from '../../../person/question/question.ts';
import { stepsQuestion } from '../../../person/question/steps-question.ts';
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
