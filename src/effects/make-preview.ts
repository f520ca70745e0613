import { basename } from 'node:path';
import type { Caller } from '../core/host/caller.ts';
import type { Request } from '../core/policy/request.ts';
import type { Plan } from '../core/policy/verdict.ts';
import { editEffect } from './edit-effect.ts';
import type { Effect } from './effect.ts';
import { effectOf } from './effect-of.ts';
import { ACCESS } from './files/access.ts';
import { DELETING } from './files/deleting.ts';
import { withOpenFileNotes } from './files/open-files.ts';
import { WRITING } from './files/writing.ts';
import { PACKAGES } from './packages/index.ts';
import { PREVIEW_MS, type Preview, TIMED_OUT_PREVIEW, type Undoability } from './preview.ts';

// Turns a request into the `Preview` that its question shows: first its effect, then how far that
// could be undone and which kinds of yes may cover it. It runs in a preview worker, and again in
// the undo recorder just before the command starts.

export interface PreviewContext {
  /** The name of the agent's account. `caller` has its rights. */
  account: string;
  caller: Caller;
  /** What could be put back of a request that changes something. */
  undoOf(effect: Effect, request: Request): Undoability;
  /** When the preview must be done, on the clock of `performance.now()`. */
  deadline?: number;
}

/** An `undoOf` for hosts where commands cannot be undone. `why` opens the sentence that says so. */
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
  // The agent can make a preview slow, and must not be rid of a danger that way.
  const isLate =
    effect.kind === 'unknown' && performance.now() > deadline && process.platform === 'linux';
  if (isLate)
    return { ...effect, dangers: [...(effect.dangers ?? []), ...TIMED_OUT_PREVIEW.dangers] };
  return withOpenFileNotes(effect, deadline);
}

/**
 * The kernel settings that hide the kernel's log, its addresses, and other accounts' memory and
 * files from ordinary users.
 */
const GUARDING_SETTING =
  /^\/proc\/sys\/(kernel\/(dmesg_restrict|kptr_restrict|perf_event_paranoid|unprivileged_bpf_disabled|core_pattern|yama\/)|fs\/(protected_|suid_dumpable))/;

/** Whether it may let the agent read what it could not. No undo takes back what has been read. */
function isRevealing({ reveals = [], targets }: Effect): boolean {
  return (
    reveals.length > 0 || (targets?.settings ?? []).some((path) => GUARDING_SETTING.test(path))
  );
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
  const losesData = destroys !== undefined && undo?.level !== 'yes' && !undo?.keepsData;
  const onlyRestarts = kind === 'changes' && isRestart === true;
  const isHarmless = kind === 'looks' || undo?.level === 'yes' || onlyRestarts;
  return {
    kind,
    summary,
    undo,
    dangers: [...dangers, ...(losesData ? [`it destroys ${destroys} for good.`] : [])],
    shown,
    details,
    isRoutine: isHarmless && !isRevealing(effect),
    isRepeatable: isRepeatable(effect, request),
    reads,
    ownUnits,
    mayRunAgentsCode: effect.mayRunAgentsCode,
    basis: {
      // "loss" leaves out the size of what is lost: a log that merely grew is no reason to ask
      // again.
      dangers: [...dangers, ...(losesData ? ['loss'] : [])],
      marks: [kind, ...marks],
      exposures: [...(effect.links ?? []), ...(isRevealing(effect) ? ['reveals'] : [])],
      isPredicted: effect.files !== undefined || effect.reads !== undefined,
      isUnknown: kind === 'unknown',
      // A restart counts as undoable here, since the restart itself is all that an undo leaves.
      undo: isRestart && undo?.level === 'in part' ? 'yes' : undo?.level,
    },
  };
}

export function previewRequest(plan: Plan, request: Request, context: PreviewContext): Preview {
  return previewOf(effectOfRequest(plan, request, context), request, context);
}

/** The programs that exist to change something, even where their effect is unknown. */
const CHANGING_PROGRAMS = new Set([
  ...Object.keys({ ...DELETING, ...WRITING, ...ACCESS, ...PACKAGES }),
  'systemctl',
  'service',
]);

/**
 * Whether a permanent rule for this command may be offered. A command that a rule allows keeps no
 * undo and shows no danger, so none is offered for one that changes files. A change that does
 * nothing today, such as removing a missing file, may do much tomorrow.
 */
function isRepeatable(effect: Effect, { command, args }: Request): boolean {
  const { kind, destroys, targets, ownUnits, isRestart } = effect;
  if (destroys !== undefined || targets?.paths?.length) return false;
  if (kind === 'unknown') return !CHANGING_PROGRAMS.has(basename(command));
  if (kind !== 'changes') return true;

  if (targets?.units) {
    const areSafeFromAgent = targets.units.every((unit) => ownUnits?.includes(unit));
    // With --now, systemctl also enables the units, which changes files.
    return areSafeFromAgent && !args.includes('--now');
  }
  return Boolean(isRestart || targets?.settings?.length);
}
