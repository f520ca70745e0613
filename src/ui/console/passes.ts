import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { identityOf } from '../../core/approval/asker.ts';
import type { Reply } from '../../core/approval/grant.ts';
import type { AuditRecord } from '../../core/audit/record.ts';
import { withReserve } from '../../core/gate/reserve.ts';
import { removeFile } from '../../core/host/remove.ts';
import { LIMITS } from '../../core/limits.ts';
import { clip } from '../../core/text.ts';
import { counted } from '../../effects/words.ts';
import { hasDanger } from '../question/layout.ts';
import type { Waiting } from '../question/question.ts';
import { commandIn } from './presence.ts';
import { type Screen, say } from './screen.ts';

// A pass: for a while, the console says yes to one asker by itself.

const MINUTES = LIMITS.timedApprovalMinutes;
const CHECK_MS = 500;
/** The news of a run's end comes a little after it. */
const NEWS_MS = 300;
const LAST_RUN_MS = 5000;
const MOST_LISTED = 20;

export const PASS_KINDS = { u: 'what can be undone', e: 'everything' };
export type PassKind = keyof typeof PASS_KINDS;

export function passChoices({ asker }: Waiting): string[] {
  return [
    '',
    `The pass would belong to ${asker?.name}.`,
    `It says yes to this request, and for ${MINUTES} minutes to:`,
    '  u  Whatever says "Undo: yes", restarts and reloads of running services, and',
    '     reading names and states.',
    '     It guards against mistakes, not against a hostile agent.',
    '  e  Everything, as sudo would. The agent can then do all that root can.',
    'An undo, or a request with a Danger line, still waits for its own key.',
    '',
  ];
}

type PassYes = Pick<Reply, 'answer' | 'scope' | 'lasts'>;

interface Pass {
  kind: PassKind;
  asker: NonNullable<Waiting['asker']>;
  until: number;
  /** While this file is there, its grants hold. */
  sign: string;
  approvals: Set<string>;
  /** The latest record of each run under it, in the order of their starts. */
  runs: AuditRecord[];
  end?: { why: string; at: number };
}

const minutesLeft = ({ until }: Pass) => Math.ceil((until - Date.now()) / 60_000);
const stateOf = (pass: Pass) =>
  `Pass: ${PASS_KINDS[pass.kind]}, for ${pass.asker.name}, ${minutesLeft(pass)} more min.`;

function lineOf(record: AuditRecord): string {
  const { event, changed, undo_id } = record;
  const isForGood = changed && !undo_id && !/^(nothing|not known yet)/.test(`${changed}`);
  const what = event === 'start' ? 'still running' : changed;
  return `  ${clip(commandIn(record), 100)}${what ? `: ${what}` : ''}${isForGood ? ' (cannot be undone)' : ''}`;
}

function summaryOf({ asker, runs, end }: Pass): string[] {
  const records = runs.filter(
    ({ event, status }) => event !== 'deny' && status !== 'elevation_failed',
  );
  const acting = records.filter(({ changed }) => changed !== 'nothing');
  const first = records.find(({ undo_id }) => undo_id)?.undo_id;
  return [
    '',
    `The pass of ${asker.name} has ended, since ${end?.why}.`,
    `${counted(records.length, 'request')} ran under it${acting.length > 0 ? ':' : ', and nothing changed.'}`,
    ...acting.slice(0, MOST_LISTED).map(lineOf),
    ...(acting.length > MOST_LISTED ? [`  and ${acting.length - MOST_LISTED} more`] : []),
    ...(first
      ? ['To undo what can be undone, with any later change:', `  sudo39 undo --since ${first}`]
      : []),
    '',
  ];
}

export const isStillThere = ({ id }: Pass['asker']) => identityOf(Number.parseInt(id, 10)) === id;

function yesOf({ until, asker, sign }: Pass): PassYes {
  return {
    answer: 'yes',
    scope: 'pass',
    lasts: { console: process.pid, until, asker: asker.id, sign },
  };
}

export class Passes {
  #passes: Pass[] = [];
  #checkedAt = 0;

  constructor(private readonly desk: Screen) {}

  get #open(): Pass[] {
    // Either way round, so that a clock set back does not prolong it.
    return this.#passes.filter(
      (pass) => !pass.end && minutesLeft(pass) > 0 && minutesLeft(pass) <= MINUTES,
    );
  }

  get states(): string[] {
    return this.#open.map((pass) => `${stateOf(pass)} [x] ends it.`);
  }

  #end(pass: Pass, why: string): void {
    pass.end ??= { why, at: performance.now() };
    removeFile(this.desk.directory.privateFile(pass.sign));
  }

  /** Only if `give` can still answer the question. One that the asker has already is prolonged, with all that ran under it. */
  open(question: Waiting, kind: PassKind, give: (yes: PassYes) => boolean): void {
    const asker = question.asker as Pass['asker'];
    const [known, until] = [
      this.#open.find((pass) => pass.asker.id === asker.id),
      Date.now() + MINUTES * 60_000,
    ];
    const sign = `${randomBytes(4).toString('hex')}.pass`;
    const pass: Pass = { asker, sign, approvals: new Set(), runs: [], ...known, kind, until };
    const path = this.desk.directory.privateFile(pass.sign);
    withReserve(() => writeFileSync(path, '', { mode: 0o600 }));
    if (give(yesOf(pass))) {
      pass.approvals.add(question.id);
      this.#passes = [...this.#passes.filter((other) => other !== known), pass];
    } else if (!known) removeFile(path);
  }

  /** The yes that a pass gives to this question, if one does. */
  yesTo(question: Waiting): PassYes | undefined {
    const pass = this.#open.find(({ asker }) => asker.id === question.asker?.id);
    if (!pass || hasDanger(question) || question.needsOwnKey) return undefined;
    if (pass.kind === 'u' && !question.preview?.isRoutine) return undefined;
    pass.approvals.add(question.id);
    return yesOf(pass);
  }

  endAll(why: string): void {
    for (const pass of this.#passes) this.#end(pass, why);
  }

  /** The agent chooses a run's id, so no later record under that id replaces the record of an end. */
  hear(record: AuditRecord): void {
    const { event, run_id, approval_id } = record;
    for (const { approvals, runs } of this.#passes) {
      const isUnderIt = event === 'start' && approvals.has(`${approval_id}`);
      const at = runs.findLastIndex(
        (run) =>
          run.run_id === run_id && run.event !== 'finish' && commandIn(run) === commandIn(record),
      );
      if (isUnderIt && at < 0) runs.push(record);
      else if (at >= 0 && (isUnderIt || event !== 'start')) runs[at] = record;
      // It was void, and has had a key of its own since.
      else if (runs[at]?.event === 'deny') runs.splice(at, 1);
    }
  }

  endThoseOver(): void {
    if (performance.now() - this.#checkedAt < CHECK_MS) return;
    this.#checkedAt = performance.now();
    for (const pass of this.#passes.filter(({ end }) => !end)) {
      if (!this.#open.includes(pass)) this.#end(pass, 'its time is up');
      else if (!isStillThere(pass.asker)) this.#end(pass, 'its asker has left');
    }
  }

  /** Says what was done under each pass that has ended, once its last run has had time to. */
  sumUp(isLastChance = false): void {
    const isDue = ({ end, runs }: Pass) => {
      const isRunning = runs.some(({ event }) => event === 'start');
      return (
        end && (isLastChance || performance.now() - end.at > (isRunning ? LAST_RUN_MS : NEWS_MS))
      );
    };
    const due = this.#passes.filter(isDue);
    this.#passes = this.#passes.filter((pass) => !due.includes(pass));
    for (const pass of due) say(this.desk, ...summaryOf(pass));
  }
}
