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
  ASKS_AGAIN,
  hasGrown,
  TIMED_OUT_PREVIEW,
} from '../../effects/preview.ts';
import { cannotUndo } from '../../ui/denial/edits.ts';
import { requestIn } from '../../ui/question/question.ts';
import { type Begun, beginChange } from '../../undo/begin.ts';
import { glanceAtEtc } from '../../undo/etc.ts';
import { isEmpty } from '../../undo/record.ts';
import { commandLives } from '../../undo/running.ts';
import { settleAbandoned, settleChange, tidy } from '../../undo/settle.ts';
import { locked } from '../../undo/store.ts';
import { allSettings } from '../../undo/system.ts';
import {
  type EffectUnderGate,
  effectUnderGate,
  gatePreviewContext,
} from '../../undo/undo-effect.ts';
import type { FromRecorder, ToRecorder } from '../gate/recorder.ts';
import { validatorWarning } from './validators.ts';

type Approved = Extract<ToRecorder, { id: string }>;

/** With no word by then a person is reading, and the slow first look can be over before their key. */
const WARMING_MS = 20;
const WAITING_MS = 200;

class Refused extends Error {
  constructor(readonly problem: Problem) {
    super(problem.message);
  }
}

/** The last look comes here, so that what is saved is what the command is about to reach. Nothing for one that changes nothing. */
async function begin(
  layout: GateLayout,
  account: Account,
  { id, facts, grant }: Approved,
): Promise<Begun | undefined> {
  const [{ plan }, request, store] = [facts, requestIn(facts), layout.changes];
  const context = gatePreviewContext(layout, callerFromRoot(account));
  const [basis, { seen }] = [
    (grant.basis as ApprovedEffect | undefined) ?? TIMED_OUT_PREVIEW.basis,
    grant,
  ];
  await locked(store, 'writing', () => settleAbandoned(store));
  const effect: EffectUnderGate = basis.isBlind
    ? { kind: 'unknown', summary: '' }
    : effectUnderGate(layout, plan, request, context);
  const { undo, basis: now } = basis.isBlind
    ? TIMED_OUT_PREVIEW
    : previewOf(effect, request, context);
  if (hasGrown(now, basis)) throw new Refused(ASKS_AGAIN);
  // It is not even started, since the agent could clear the way meanwhile.
  if (effect.obstacle) throw new Refused(cannotUndo(escapeForTerminal(effect.obstacle)));
  const begun =
    undo &&
    (await locked(store, 'writing', () => beginChange(store, { id, plan, request, effect, undo })));
  // Saving takes time, in which the agent could have changed a file. An edit looks at its own once more.
  if (matchesSnapshot({ ...seen, edit: undefined }, plan, callerFromRoot(account))) return begun;
  if (begun) removeTree(begun.directory);
  throw new Refused(ASKS_AGAIN);
}

async function end(
  layout: GateLayout,
  account: Account,
  begun: Begun | undefined,
  isEdit: boolean,
): Promise<FromRecorder> {
  if (!begun) return { change: { changed: 'nothing' } };
  const { change, own } = await locked(layout.changes, 'writing', () => settleChange(begun));
  const warning = isEdit
    ? undefined
    : orUndefined(() => validatorWarning(layout, callerFromRoot(account), own.entries));
  return {
    change: {
      changed: change.account,
      id: change.runId,
      canUndo: !change.whyNot && !isEmpty(change),
      warning,
    },
  };
}

/** The gate has gone, or has given the command up, so nobody will say when it ends. */
async function endAlone(store: string, begun: Begun): Promise<void> {
  while (commandLives(begun)) await sleep(WAITING_MS);
  // Uninstalling the gate deletes the store, which taking its lock would make again.
  if (existsSync(begun.directory)) await locked(store, 'writing', () => settleChange(begun));
}

/** Watches one run, until its command has ended. */
export async function recordForGate(layout: GateLayout): Promise<boolean> {
  const gone = once(process, 'disconnect').then(() => []);
  const next = async () =>
    (await Promise.race([once(process, 'message'), gone]))[0] as ToRecorder | undefined;
  const reply = (message: FromRecorder) => void process.send?.(message, () => {});
  const account = findAccount(layout.account) as Account;
  const warming = setTimeout(
    () => orUndefined(() => [glanceAtEtc(layout.changes), allSettings()]),
    WARMING_MS,
  );
  const approved = (await next()) as Approved | undefined;
  clearTimeout(warming);
  if (!approved) return true;
  let begun: Begun | undefined;
  try {
    begun = await begin(layout, account, approved);
    if (begun) markRunning(begun.directory, approved.gate);
  } catch (error) {
    const message = `It did not run, since what it would change could not be saved first: ${escapeForTerminal(messageOf(error))}.`;
    reply({
      problem:
        error instanceof Refused
          ? error.problem
          : { code: 'not_saved', message, hint: 'Tell the user.' },
    });
    return (await gone).length > 0;
  }
  reply({ directory: begun?.directory });
  if (!(await next())) {
    if (begun) await endAlone(layout.changes, begun);
    return false;
  }
  reply(await end(layout, account, begun, approved.facts.request.edit !== undefined));
  await locked(layout.changes, 'writing', () => tidy(layout.changes));
  fillReserve();
  await gone;
  return true;
}
