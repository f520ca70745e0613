import { basename } from 'node:path';
import type { Caller } from '../core/host/caller.ts';
import type { Request } from '../core/policy/request.ts';
import type { Plan } from '../core/policy/verdict.ts';
import { editEffect } from './edit-effect.ts';
import type { Effect } from './effect.ts';
import { effectOf } from './effect-of.ts';
import { ACCESS } from './files/access.ts';
import { DELETING } from './files/deleting.ts';
import { withHolders } from './files/open-files.ts';
import { WRITING } from './files/writing.ts';
import { PACKAGES } from './packages/index.ts';
import { PREVIEW_MS, type Preview, TIMED_OUT_PREVIEW, type Undoability } from './preview.ts';

export interface PreviewContext {
  account: string;
  caller: Caller;
  /** What could be put back of a request that changes something. */
  undoOf(effect: Effect, request: Request): Undoability;
  /** On the clock of `performance.now()`. */
  deadline?: number;
}

export function undoOfEditsAlone(why: string): PreviewContext['undoOf'] {
  return (_effect, { edit }) => {
    if (!edit) return { level: 'no', what: `${why} only edits can be undone` };
    return edit.action === 'undo'
      ? { level: 'no', what: 'an undo of an edit keeps no copy' }
      : { level: 'yes' };
  };
}

export function effectOfRequest(plan: Plan, request: Request, context: PreviewContext): Effect {
  const { deadline = performance.now() + PREVIEW_MS } = context;
  const effect = request.edit
    ? editEffect(plan, request, context)
    : effectOf(plan, request, context, deadline);
  // The agent can make a look slow, and must not be rid of a danger that way.
  const isLate =
    effect.kind === 'unknown' && performance.now() > deadline && process.platform === 'linux';
  return isLate
    ? { ...effect, dangers: [...(effect.dangers ?? []), ...TIMED_OUT_PREVIEW.dangers] }
    : withHolders(effect, deadline);
}

/** These keep the kernel's log, its addresses, and other accounts' memory and files from ordinary users. */
const GUARDING_SETTING =
  /^\/proc\/sys\/(kernel\/(dmesg_restrict|kptr_restrict|perf_event_paranoid|unprivileged_bpf_disabled|core_pattern|yama\/)|fs\/(protected_|suid_dumpable))/;

/** Whether it may let the agent read what it could not. No undo takes back what has been read. */
function isRevealing({ reveals = [], targets: reach }: Effect): boolean {
  return reveals.length > 0 || (reach?.settings ?? []).some((path) => GUARDING_SETTING.test(path));
}

export function previewOf(
  effect: Effect,
  request: Request,
  { undoOf }: Pick<PreviewContext, 'undoOf'>,
): Preview {
  const {
    kind,
    summary,
    dangers = [],
    shown = [],
    details = [],
    marks = [],
    destroys,
    isRestart,
    reads,
    ownUnits,
  } = effect;
  const undo = kind === 'looks' || kind === 'reads' ? undefined : undoOf(effect, request);
  const isLost = destroys !== undefined && undo?.level !== 'yes' && !undo?.keepsData;
  const isHarmless =
    kind === 'looks' || undo?.level === 'yes' || (kind === 'changes' && isRestart === true);
  return {
    kind,
    summary,
    undo,
    dangers: [...dangers, ...(isLost ? [`it destroys ${destroys} for good.`] : [])],
    shown,
    details,
    isRoutine: isHarmless && !isRevealing(effect),
    isRepeatable: isRepeatable(effect, request),
    reads,
    ownUnits,
    mayRunAgentsCode: effect.mayRunAgentsCode,
    // Without the size of what is lost, since a log that merely grew is no reason to ask again.
    basis: {
      dangers: [...dangers, ...(isLost ? ['loss'] : [])],
      marks: [kind, ...marks],
      exposures: [...(effect.links ?? []), ...(isRevealing(effect) ? ['reveals'] : [])],
      isPredicted: effect.files !== undefined || effect.reads !== undefined,
      isUnknown: kind === 'unknown',
      undo: isRestart && undo?.level === 'in part' ? 'yes' : undo?.level,
    },
  };
}

export function previewRequest(plan: Plan, request: Request, context: PreviewContext): Preview {
  return previewOf(effectOfRequest(plan, request, context), request, context);
}

/** Even where we cannot say what one of these would do, it is there to change something. */
const CHANGERS = new Set([
  ...Object.keys({ ...DELETING, ...WRITING, ...ACCESS, ...PACKAGES }),
  'systemctl',
  'service',
]);

/**
 * Whether it may be offered for good, though an allowed command keeps no undo and shows no danger.
 * A change that does nothing today, such as removing a missing file, may do much tomorrow.
 */
function isRepeatable(
  { kind, destroys, targets: reach, ownUnits, isRestart }: Effect,
  { command, args }: Request,
): boolean {
  if (destroys !== undefined || reach?.paths?.length) return false;
  if (kind === 'unknown') return !CHANGERS.has(basename(command));
  if (kind !== 'changes') return true;
  // With --now it also enables them, which changes files.
  if (reach?.units)
    return reach.units.every((unit) => ownUnits?.includes(unit)) && !args.includes('--now');
  return Boolean(isRestart || reach?.settings?.length);
}
