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
import type { WaitingQuestion } from '../question/question.ts';
import { commandIn, NOTHING_CHANGED } from './presence.ts';
import { type Screen, say } from './screen.ts';

// A pass makes the console approve the requests of one asker (a server or a `wrap` process) by
// itself for some minutes. The person opens one with the key `p`. This file keeps the open passes,
// notes what ran under each, and prints a summary when one ends.

const MINUTES = LIMITS.timedApprovalMinutes;
/** How often to check whether a pass has run out, or its asker has exited. */
const CHECK_INTERVAL_MS = 500;
/** How long the summary of an ended pass waits, since records reach the console a little late. */
const SUMMARY_DELAY_MS = 300;
/** The same wait while a command that the pass approved is still running. */
const SUMMARY_DELAY_WHILE_RUNNING_MS = 5000;
const MOST_RUNS_LISTED = 20;

/** The two kinds of pass, by the key that opens each. */
export const PASS_KINDS = { u: 'what can be undone', e: 'everything' };
export type PassKind = keyof typeof PASS_KINDS;

type PassYes = Pick<Reply, 'answer' | 'scope' | 'lasts'>;

interface Pass {
  kind: PassKind;
  asker: NonNullable<WaitingQuestion['asker']>;
  /** When it runs out, on the clock of `Date.now()`. */
  until: number;
  /** The name of a file in the approvals directory. Removing it voids the pass's unspent grants. */
  markerFile: string;
  /** The ids of the questions that it approved. */
  approvedIds: Set<string>;
  /** The latest record of each run under it, in the order of their starts. */
  runs: AuditRecord[];
  /** Set once it has ended. `at` is on the clock of `performance.now()`. */
  end?: { why: string; at: number };
}

/** Explains the two kinds of pass, above the menu that offers them. */
export function passMenuLines({ asker }: WaitingQuestion): string[] {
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

/** An asker's id starts with its process id, and tells it from a later process with that id. */
export function isAskerAlive({ id }: Pass['asker']): boolean {
  const pid = Number.parseInt(id, 10);
  return identityOf(pid) === id;
}

const minutesLeft = ({ until }: Pass) => Math.ceil((until - Date.now()) / 60_000);

/** The upper bound on the minutes keeps a clock that was set back from prolonging a pass. */
const isOpen = (pass: Pass) => !pass.end && minutesLeft(pass) > 0 && minutesLeft(pass) <= MINUTES;

function yesOf({ until, asker, markerFile }: Pass): PassYes {
  return {
    answer: 'yes',
    scope: 'pass',
    lasts: { console: process.pid, until, asker: asker.id, sign: markerFile },
  };
}

/**
 * How a record's `changed` starts when the run left nothing to undo, or nothing so far. Records
 * have no other field that tells those runs from one whose change cannot be undone.
 */
const NO_KNOWN_CHANGE = /^(nothing|not known yet)/;

function describeRun(record: AuditRecord): string {
  const { event, changed, undo_id } = record;
  const outcome = event === 'start' ? 'still running' : changed;
  const isIrreversible = changed && !undo_id && !NO_KNOWN_CHANGE.test(`${changed}`);

  let line = `  ${clip(commandIn(record), 100)}`;
  if (outcome) line += `: ${outcome}`;
  if (isIrreversible) line += ' (cannot be undone)';
  return line;
}

/** What ran under a pass that has ended, and how to undo it. */
function summaryLines({ asker, runs, end }: Pass): string[] {
  const ran = runs.filter(({ event, status }) => event !== 'deny' && status !== 'elevation_failed');
  const changing = ran.filter(({ changed }) => changed !== NOTHING_CHANGED);
  const firstUndoId = ran.find(({ undo_id }) => undo_id)?.undo_id;

  const ending = changing.length > 0 ? ':' : ', and nothing changed.';
  const lines = [
    `The pass of ${asker.name} has ended, since ${end?.why}.`,
    `${counted(ran.length, 'request')} ran under it${ending}`,
    ...changing.slice(0, MOST_RUNS_LISTED).map(describeRun),
  ];
  if (changing.length > MOST_RUNS_LISTED) {
    lines.push(`  and ${changing.length - MOST_RUNS_LISTED} more`);
  }
  if (firstUndoId) {
    lines.push('To undo what can be undone, with any later change:');
    lines.push(`  sudo39 undo --since ${firstUndoId}`);
  }
  return ['', ...lines, ''];
}

/** Brings the pass's list of runs up to date with one audit record. */
function noteRecord({ approvedIds, runs }: Pass, record: AuditRecord): void {
  const isStart = record.event === 'start';
  const isStartUnderPass = isStart && approvedIds.has(`${record.approval_id}`);
  // The agent chooses a run's id and could reuse it. So the command must match as well, and the
  // record of a finished run is never replaced.
  const index = runs.findLastIndex(
    (run) =>
      run.run_id === record.run_id &&
      run.event !== 'finish' &&
      commandIn(run) === commandIn(record),
  );
  const isListed = index >= 0;

  if (isStartUnderPass && !isListed) {
    runs.push(record);
  } else if (isListed && (isStartUnderPass || !isStart)) {
    runs[index] = record;
  } else if (runs[index]?.event === 'deny') {
    // The pass's yes to this run turned out void, and the person has since approved it with a key.
    runs.splice(index, 1);
  }
}

export class Passes {
  /** The open passes, and the ended ones whose summary is still to be printed. */
  #passes: Pass[] = [];
  #checkedAt = 0;

  constructor(private readonly screen: Screen) {}

  /** One status line for each open pass. */
  get states(): string[] {
    return this.#passes.filter(isOpen).map((pass) => {
      const state = `${PASS_KINDS[pass.kind]}, for ${pass.asker.name}, ${minutesLeft(pass)} more min`;
      return `Pass: ${state}. [x] ends it.`;
    });
  }

  /**
   * Opens a pass for the question's asker, provided that `approve` can still answer the question.
   * A pass that the asker has already is prolonged, and keeps its list of runs.
   */
  open(question: WaitingQuestion, kind: PassKind, approve: (yes: PassYes) => boolean): void {
    const asker = question.asker as Pass['asker'];
    const existing = this.#openPassOf(asker.id);
    const until = Date.now() + MINUTES * 60_000;
    const markerFile = `${randomBytes(4).toString('hex')}.pass`;
    const blank = { asker, markerFile, approvedIds: new Set<string>(), runs: [] };
    const pass: Pass = { ...blank, ...existing, kind, until };

    // The marker comes first, since the grant is void without it.
    const markerPath = this.screen.directory.privateFile(pass.markerFile);
    withReserve(() => writeFileSync(markerPath, '', { mode: 0o600 }));

    if (approve(yesOf(pass))) {
      pass.approvedIds.add(question.id);
      this.#passes = [...this.#passes.filter((other) => other !== existing), pass];
    } else if (!existing) {
      removeFile(markerPath);
    }
  }

  /** The yes that an open pass gives to this question, if one covers it. */
  yesTo(question: WaitingQuestion): PassYes | undefined {
    const pass = this.#openPassOf(question.asker?.id);
    if (!pass || hasDanger(question) || question.needsOwnKey) return undefined;
    // `isRoutine` marks the requests that `passMenuLines` lists for the kind `u`.
    if (pass.kind === 'u' && !question.preview?.isRoutine) return undefined;

    pass.approvedIds.add(question.id);
    return yesOf(pass);
  }

  /** Takes note of the record of a run's start, end or denial, for the summaries. */
  hear(record: AuditRecord): void {
    for (const pass of this.#passes) noteRecord(pass, record);
  }

  /** `why` completes the sentence "The pass has ended, since ...". */
  endAll(why: string): void {
    for (const pass of this.#passes) this.#end(pass, why);
  }

  /** Ends each pass whose time is up, or whose asker has exited. */
  endThoseOver(): void {
    if (performance.now() - this.#checkedAt < CHECK_INTERVAL_MS) return;
    this.#checkedAt = performance.now();

    for (const pass of this.#passes.filter(({ end }) => !end)) {
      if (!isOpen(pass)) this.#end(pass, 'its time is up');
      else if (!isAskerAlive(pass.asker)) this.#end(pass, 'its asker has left');
    }
  }

  /** Prints the summary of each ended pass. Unless `isClosing`, it first waits for late records. */
  sumUp(isClosing = false): void {
    function isDue({ end, runs }: Pass): boolean {
      if (!end) return false;
      const isRunning = runs.some(({ event }) => event === 'start');
      const delayMs = isRunning ? SUMMARY_DELAY_WHILE_RUNNING_MS : SUMMARY_DELAY_MS;
      return isClosing || performance.now() - end.at > delayMs;
    }

    const due = this.#passes.filter(isDue);
    this.#passes = this.#passes.filter((pass) => !due.includes(pass));
    for (const pass of due) say(this.screen, ...summaryLines(pass));
  }

  #openPassOf(askerId: string | undefined): Pass | undefined {
    return this.#passes.filter(isOpen).find(({ asker }) => asker.id === askerId);
  }

  #end(pass: Pass, why: string): void {
    pass.end ??= { why, at: performance.now() };
    removeFile(this.screen.directory.privateFile(pass.markerFile));
  }
}
