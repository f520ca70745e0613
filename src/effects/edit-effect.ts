import { prepareEdit } from '../core/edit/prepare.ts';
import type { Caller } from '../core/host/caller.ts';
import type { Request } from '../core/policy/request.ts';
import type { Plan } from '../core/policy/verdict.ts';
import type { Effect } from './effect.ts';
import { dangerOfChanging } from './sensitive.ts';
import { counted, nameOf } from './words.ts';

function linesIn(content: Buffer): number {
  let count = 0;
  for (let at = 0; at < content.length; count++) at = content.indexOf(10, at) + 1 || content.length;
  return count;
}

/** The question about an edit has its own diff, and its yes is bound to the whole file. */
export function editEffect(plan: Plan, request: Request, { caller }: { caller: Caller }): Effect {
  const { before, after, fault, missing = [] } = prepareEdit(plan, request, caller);
  const name = nameOf(plan.real);
  function summary(): string {
    if (fault) return 'nothing, since the edit does not fit';
    if (!before || !after) return `may change ${name}, which sudo39 cannot read from here`;
    if (after === 'absent') return `deletes ${name}`;
    if (before === 'absent') return `makes ${name}, with ${counted(linesIn(after), 'line')}`;
    const [old, next] = [linesIn(before), linesIn(after)];
    return `changes ${name}, ${old === next ? `which keeps its` : `from ${old} to`} ${counted(next, 'line')}`;
  }
  return {
    kind: 'changes',
    summary: summary(),
    dangers: fault ? [] : [dangerOfChanging(plan.real) ?? []].flat(),
    targets: { paths: [...missing, plan.real].map((path) => ({ path })) },
  };
}
