import { prepareEdit } from '../core/edit/prepare.ts';
import type { Caller } from '../core/host/caller.ts';
import type { Request } from '../core/policy/request.ts';
import type { Plan } from '../core/policy/verdict.ts';
import type { Effect } from './effect.ts';
import { dangerOfChanging } from './sensitive.ts';
import { counted, nameOf } from './words.ts';

// The effect of a request that edits a file, for make-preview.ts. effect-of.ts does the same for a
// request that runs a command.

const NEWLINE = 0x0a;

function countLines(content: Buffer): number {
  let count = 0;
  let start = 0;
  while (start < content.length) {
    const newline = content.indexOf(NEWLINE, start);
    start = newline < 0 ? content.length : newline + 1;
    count++;
  }
  return count;
}

/**
 * The effect holds no diff and no `marks`: the question about an edit has its own diff, and its yes
 * is tied to the whole file.
 */
export function editEffect(plan: Plan, request: Request, { caller }: { caller: Caller }): Effect {
  // `missing` has the directories above the file that the edit would make.
  const { before, after, fault, missing = [] } = prepareEdit(plan, request, caller);
  const name = nameOf(plan.real);

  function summary(): string {
    if (fault) return 'nothing, since the edit does not fit';
    if (!before || !after) return `may change ${name}, which sudo39 cannot read from here`;
    if (after === 'absent') return `deletes ${name}`;
    if (before === 'absent') return `makes ${name}, with ${counted(countLines(after), 'line')}`;

    const oldLines = countLines(before);
    const newLines = countLines(after);
    const change = oldLines === newLines ? 'which keeps its' : `from ${oldLines} to`;
    return `changes ${name}, ${change} ${counted(newLines, 'line')}`;
  }

  return {
    kind: 'changes',
    summary: summary(),
    isNoOp: fault ? true : undefined,
    dangers: fault ? [] : [dangerOfChanging(plan.real) ?? []].flat(),
    targets: { paths: [...missing, plan.real].map((path) => ({ path })) },
  };
}
