import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { identityOf } from '../../core/approval/asker.ts';
import type { Reply } from '../../core/approval/grant.ts';
import type { AuditRecord } from '../../core/audit/record.ts';
import { removeFile } from '../../core/host/remove.ts';
import { LIMITS } from '../../core/limits.ts';
import { clip } from '../../core/text.ts';
import { counted } from '../effects/words.ts';
import { hasDanger } from '../question/layout.ts';
import type { Waiting } from '../question/question.ts';
import { type Desk, say } from './desk.ts';
import { commandIn } from './sign.ts';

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
    '  u  Whatever says "Undo: yes", restarts and reloads of services, and reading',
    '     names and states. It guards against mistakes, not against a hostile agent.',
    '  e  Everything, as sudo would. The agent can then do all that root can.',
    'A request with a Danger line still waits for its own key.',
    '',
  ];
}

interface Pass {
  kind: PassKind;
  asker: NonNullable<Waiting['asker']>;
  until: number;
  /** While this file is there, its grants hold. */
  sign: string;
  approvals: Set<string>;
  /** The latest record of each run under it, in the order of their starts. */
  runs: Map<string, AuditRecord>;
  end?: { why: string; at: number };
}

const minutesLeft = ({ until }: Pass) => Math.ceil((until - Date.now()) / 60_000);
const stateOf = (pass: Pass) =>
  `Pass: ${PASS_KINDS[pass.kind]}, for ${pass.asker.name}, ${minutesLeft(pass)} more min.`;

function summaryOf({ asker, runs, end }: Pass): string[] {
  const records = [...runs.values()];
  const acting = records.filter(({ changed }) => changed !== 'nothing');
  const first = records.find(({ undo_id }) => undo_id)?.undo_id;
  const lineOf = (record: AuditRecord) =>
    `  ${clip(commandIn(record), 100)}${record.event === 'start' ? ': still running' : record.changed ? `: ${record.changed}` : ''}`;
  return [
    '',
    `The pass of ${asker.name} has ended, since ${end?.why}.`,
    `${counted(records.length, 'request')} ran under it${acting.length > 0 ? ':' : ', and nothing changed.'}`,
    ...acting.slice(0, MOST_LISTED).map(lineOf),
    ...(acting.length > MOST_LISTED ? [`  and ${acting.length - MOST_LISTED} more`] : []),
    ...(first ? [`To undo it all, with any later change: sudo39 undo --since ${first}`] : []),
    '',
  ];
}

export class Passes {
  #passes: Pass[] = [];
  #checkedAt = 0;

  constructor(private readonly desk: Desk) {}

  get #open(): Pass[] {
    // Either way round, so that a clock set back does not prolong it.
    return this.#passes.filter((pass) => !pass.end && minutesLeft(pass) > 0 && minutesLeft(pass) <= MINUTES);
  }

  get states(): string[] {
    return this.#open.map((pass) => `${stateOf(pass)} [x] ends it.`);
  }

  #end(pass: Pass, why: string): void {
    pass.end ??= { why, at: performance.now() };
    removeFile(this.desk.directory.privateFile(pass.sign));
  }

  /** One that the asker has already is prolonged, with all that ran under it. */
  open(question: Waiting, kind: PassKind): void {
    const asker = question.asker as Pass['asker'];
    const [known, until] = [this.#open.find((pass) => pass.asker.id === asker.id), Date.now() + MINUTES * 60_000];
    const pass = known ?? {
      kind,
      asker,
      until,
      sign: `${randomBytes(4).toString('hex')}.pass`,
      approvals: new Set<string>(),
      runs: new Map(),
    };
    Object.assign(pass, { kind, until }).approvals.add(question.id);
    if (!known) this.#passes.push(pass);
    writeFileSync(this.desk.directory.privateFile(pass.sign), '', { mode: 0o600 });
  }

  /** The yes that a pass gives to this question, if one does. */
  yesTo(question: Waiting): Pick<Reply, 'answer' | 'scope' | 'lasts'> | undefined {
    const pass = this.#open.find(({ asker }) => asker.id === question.asker?.id);
    if (!pass || hasDanger(question) || !(pass.kind === 'e' || question.foresight?.isRoutine)) return undefined;
    pass.approvals.add(question.id);
    return {
      answer: 'yes',
      scope: 'pass',
      lasts: { console: process.pid, until: pass.until, asker: pass.asker.id, sign: pass.sign },
    };
  }

  endAll(why: string): void {
    for (const pass of this.#passes) this.#end(pass, why);
  }

  hear(record: AuditRecord): void {
    const id = `${record.run_id}`;
    const pass = this.#passes.find(
      ({ approvals, runs }) => runs.has(id) || (record.event === 'start' && approvals.has(`${record.approval_id}`)),
    );
    if (record.event === 'deny') pass?.runs.delete(id);
    else pass?.runs.set(id, record);
  }

  endThoseOver(): void {
    if (performance.now() - this.#checkedAt < CHECK_MS) return;
    this.#checkedAt = performance.now();
    for (const pass of this.#passes.filter(({ end }) => !end)) {
      if (!this.#open.includes(pass)) this.#end(pass, 'its time is up');
      else if (identityOf(Number.parseInt(pass.asker.id, 10)) !== pass.asker.id) this.#end(pass, 'its asker has left');
    }
  }

  /** Says what was done under each pass that has ended, once its last run has had time to. */
  sumUp(isLastChance = false): void {
    const isDue = ({ end, runs }: Pass) => {
      const isRunning = [...runs.values()].some(({ event }) => event === 'start');
      return end && (isLastChance || performance.now() - end.at > (isRunning ? LAST_RUN_MS : NEWS_MS));
    };
    const due = this.#passes.filter(isDue);
    this.#passes = this.#passes.filter((pass) => !due.includes(pass));
    for (const pass of due) say(this.desk, ...summaryOf(pass));
  }
}
