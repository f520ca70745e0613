import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { matchesSnapshot } from '../../core/approval/facts.ts';
import { callerFromRoot } from '../../core/gate/caller.ts';
import type { GateLayout } from '../../core/gate/layout.ts';
import { fillReserve } from '../../core/gate/reserve.ts';
import { markRunning } from '../../core/gate/running-mark.ts';
import { type Account, findAccount } from '../../core/host/accounts.ts';
import { removeTree } from '../../core/host/remove.ts';
import { messageOf, orUndefined, type Problem } from '../../core/problem.ts';
import { escapeForTerminal } from '../../core/text.ts';
import { previewOf } from '../../effects/make-preview.ts';
import {
  type ApprovedEffect,
  EFFECT_HAS_GROWN,
  hasGrown,
  TIMED_OUT_PREVIEW,
} from '../../effects/preview.ts';
import { cannotUndo } from '../../ui/denial/edits.ts';
import { requestIn } from '../../ui/question/question.ts';
import { beginChange, type OpenChange } from '../../undo/begin.ts';
import { warmEtcCaches } from '../../undo/etc.ts';
import { isEmpty } from '../../undo/record.ts';
import { isCommandRunning } from '../../undo/running.ts';
import { settleAbandoned, settleChange, tidyStore } from '../../undo/settle.ts';
import { withStoreLock } from '../../undo/store.ts';
import { allSettings } from '../../undo/system.ts';
import {
  type EffectUnderGate,
  effectUnderGate,
  gatePreviewContext,
} from '../../undo/undo-effect.ts';
import type { ApprovedRun, FromRecorder, ToRecorder } from '../gate/recorder.ts';
import { validatorWarning } from './validators.ts';

// The recorder is a root process that makes one approved run undoable. The gate starts it and
// talks to it (../gate/recorder.ts). It saves what the command is about to change, waits for the
// command to end, and stores the difference as a change in the user's store of changes.

/**
 * If no run has come after this long, the recorder was started while a person is still reading.
 * It uses that time for its first reading of /etc and the kernel's settings, which is the slow one.
 */
const WARM_UP_AFTER_MS = 20;
const POLL_MS = 200;

/** Thrown when the run must not start, with the problem to tell the agent. */
class Refused extends Error {
  constructor(readonly problem: Problem) {
    super(problem.message);
  }
}

/** Records one run. Resolves to whether all went as planned, which becomes the exit status. */
export async function recordForGate(layout: GateLayout): Promise<boolean> {
  const store = layout.changes;
  const gateGone = once(process, 'disconnect').then(() => []);
  /** Resolves to the gate's next message, or to nothing once the gate has disconnected. */
  async function nextMessage(): Promise<ToRecorder | undefined> {
    const [message] = await Promise.race([once(process, 'message'), gateGone]);
    return message;
  }
  const reply = (message: FromRecorder) => void process.send?.(message, () => {});
  const account = findAccount(layout.account) as Account;

  // 1. Wait to be told of an approved run.
  const warmUp = () => orUndefined(() => [warmEtcCaches(store), allSettings()]);
  const warmUpTimer = setTimeout(warmUp, WARM_UP_AFTER_MS);
  const run = (await nextMessage()) as ApprovedRun | undefined;
  clearTimeout(warmUpTimer);
  if (!run) return true;

  // 2. Save. The gate starts the command when it gets a reply with no problem in it.
  let openChange: OpenChange | undefined;
  try {
    openChange = await saveBeforeRun(layout, account, run);
    if (openChange) markRunning(openChange.directory, run.gate);
  } catch (error) {
    reply({ problem: whyNotSaved(error) });
    await gateGone;
    return false;
  }
  reply({ directory: openChange?.directory });

  // 3. Wait for the gate to say that the command has ended.
  if (!(await nextMessage())) {
    if (openChange) await closeWithoutGate(store, openChange);
    return false;
  }

  // 4. Report what changed. The housekeeping comes after that, so that the agent need not wait.
  const isEdit = run.facts.request.edit !== undefined;
  reply(await closeChange(layout, account, openChange, isEdit));
  await withStoreLock(store, 'writing', () => tidyStore(store));
  fillReserve();
  await gateGone;
  return true;
}

/**
 * Previews the run once more, so that it saves what the command is really about to change, and
 * opens a change with those copies. Returns nothing for a run that changes nothing.
 * Throws `Refused` if the run would no longer do what the person approved.
 */
async function saveBeforeRun(
  layout: GateLayout,
  account: Account,
  { id, facts, grant }: ApprovedRun,
): Promise<OpenChange | undefined> {
  const { plan } = facts;
  const request = requestIn(facts);
  const store = layout.changes;
  const context = gatePreviewContext(layout, callerFromRoot(account));
  const approvedEffect = (grant.basis as ApprovedEffect | undefined) ?? TIMED_OUT_PREVIEW.basis;
  // Close any earlier change whose recorder was killed.
  await withStoreLock(store, 'writing', () => settleAbandoned(store));

  // If the question's preview timed out, another one would hang as well.
  const skipsPreview = approvedEffect.isBlind;
  const effect: EffectUnderGate = skipsPreview
    ? { kind: 'unknown', summary: '' }
    : effectUnderGate(layout, plan, request, context);
  const preview = skipsPreview ? TIMED_OUT_PREVIEW : previewOf(effect, request, context);
  if (hasGrown(preview.basis, approvedEffect)) throw new Refused(EFFECT_HAS_GROWN);
  // An undo that something stands in the way of is not even started, since the agent could remove
  // the obstacle before the undo program checks again.
  if (effect.obstacle) throw new Refused(cannotUndo(escapeForTerminal(effect.obstacle)));

  const { undo } = preview;
  const openChange =
    undo &&
    (await withStoreLock(store, 'writing', () =>
      beginChange(store, { id, plan, request, effect, undo }),
    ));

  // Saving takes time, in which the agent could have changed a file that the yes is tied to.
  // An edit's file is left out here, since the edit checks that itself just before it writes.
  const snapshot = { ...grant.seen, edit: undefined };
  if (matchesSnapshot(snapshot, plan, callerFromRoot(account))) return openChange;
  if (openChange) removeTree(openChange.directory);
  throw new Refused(EFFECT_HAS_GROWN);
}

function whyNotSaved(error: unknown): Problem {
  if (error instanceof Refused) return error.problem;
  const message = `It did not run, since what it would change could not be saved first: ${escapeForTerminal(messageOf(error))}.`;
  return { code: 'not_saved', message, hint: 'Tell the user.' };
}

/** Compares the machine with the saved copies, stores the change, and returns the gate's report. */
async function closeChange(
  layout: GateLayout,
  account: Account,
  openChange: OpenChange | undefined,
  isEdit: boolean,
): Promise<FromRecorder> {
  if (!openChange) return { change: { changed: 'nothing' } };
  const settled = await withStoreLock(layout.changes, 'writing', () => settleChange(openChange));
  const { change, own: madeByRun } = settled;

  // An edit has run its file's validators already.
  const warning = isEdit
    ? undefined
    : orUndefined(() => validatorWarning(layout, callerFromRoot(account), madeByRun.entries));
  // A change's `account` is its summary in words.
  const changed = change.account;
  const canUndo = !change.whyNot && !isEmpty(change);
  return { change: { changed, id: change.runId, canUndo, warning } };
}

/**
 * Waits for the command's end and closes its change, when the gate has died or has given up on it.
 */
async function closeWithoutGate(store: string, openChange: OpenChange): Promise<void> {
  while (isCommandRunning(openChange)) await sleep(POLL_MS);
  // Uninstalling the gate deletes the store, and taking its lock would create it again.
  if (existsSync(openChange.directory))
    await withStoreLock(store, 'writing', () => settleChange(openChange));
}
