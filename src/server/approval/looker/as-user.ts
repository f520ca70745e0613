import type { Facts, StepsFacts } from '../../../core/approval/facts.ts';
import { currentCaller } from '../../../core/host/caller.ts';
import { ownName } from '../../../core/host/own-name.ts';
import { foresee, undoOfEditsAlone } from '../../../person/effects/foresight.ts';
import { type Question, requestIn } from '../../../person/question/question.ts';
import { stepsQuestion } from '../../../person/question/steps-question.ts';

/** What a question lacks, from what the user can see. */
export function foreseeAsUser(facts: Facts | StepsFacts): Partial<Question> {
  const viewpoint = { account: ownName(), caller: currentCaller(), undoOf: undoOfEditsAlone('without the gate') };
  return 'steps' in facts
    ? stepsQuestion(facts, viewpoint)
    : { foresight: foresee(facts.plan, requestIn(facts), viewpoint) };
}
