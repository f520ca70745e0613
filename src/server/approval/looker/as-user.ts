import type { Facts } from '../../../core/approval/facts.ts';
import { currentCaller } from '../../../core/host/caller.ts';
import { ownName } from '../../../core/host/own-name.ts';
import type { Foresight } from '../../../person/effects/forecast.ts';
import { foresee, undoOfEditsAlone } from '../../../person/effects/foresight.ts';
import { requestIn } from '../../../person/question/question.ts';

/** From what the user can see. */
export function foreseeAsUser(facts: Facts): Foresight {
  const viewpoint = { account: ownName(), caller: currentCaller(), undoOf: undoOfEditsAlone('without the gate') };
  return foresee(facts.plan, requestIn(facts), viewpoint);
}
