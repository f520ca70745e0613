import { isDeepStrictEqual } from 'node:util';
import type { Reply } from '../../core/approval/grant.ts';
import { LIMITS } from '../../core/limits.ts';
import { messageOf } from '../../core/problem.ts';
import { isRuleOffer, type PermanentRule } from '../question/always.ts';
import { coverLines, detailsOf } from '../question/layout.ts';
import type { WaitingQuestion } from '../question/question.ts';
import { alwaysChoices, alwaysLines, type Offers } from './offers.ts';
import { isAskerAlive, PASS_KINDS, type Passes, type PassKind, passMenuLines } from './passes.ts';
import { type Screen, say } from './screen.ts';
import { type TimedApprovals, timedYesUntil } from './timed-approvals.ts';

// The console's three menus, and what each of their keys does: the answers to a question, the
// permanent rules behind `a`, and the passes behind `p`. console.ts shows them and reads the keys.

const MINUTES = LIMITS.timedApprovalMinutes;

/** What the menus need the console to do. */
interface ConsoleActions {
  /** Prints `lines`, and then offers these keys in place of the earlier ones. */
  showMenu(question: WaitingQuestion, offers: Offers, lines: string[]): void;
  /** Gives the reply and prints `message`. Returns false if the question was no longer waiting. */
  answer(question: WaitingQuestion, reply: Omit<Reply, 'by' | 'askedIn'>, message: string): boolean;
  /**
   * Every yes goes through this. It previews the request again, and asks afresh if it would now do
   * more than was shown. Otherwise it calls `approve` with the fresh question, if that still
   * exists.
   */
  recheck(question: WaitingQuestion, approve: (current?: WaitingQuestion) => void): void;
  askWhyNot(question: WaitingQuestion, hasEnter: boolean): void;
  /** Ignores keys for a moment, since something new is on the screen. */
  giveTimeToRead(): void;
}

/**
 * What the key `d` shows. Where a timed yes was described in short, that includes its full text.
 */
function detailLines(question: WaitingQuestion): string[] {
  // The slice drops the blank line at the end.
  const fullCover = question.coversInShort ? coverLines(question).slice(0, -1) : [];
  return [...detailsOf(question), ...fullCover];
}

export class Menus {
  constructor(
    private readonly screen: Screen,
    private readonly passes: Passes,
    private readonly timedApprovals: TimedApprovals,
    private readonly actions: ConsoleActions,
  ) {}

  /** Shows the main menu, with `lines` above it. */
  showAnswers(question: WaitingQuestion, lines: string[]): void {
    const { ruleKey, asker } = question;
    const details = detailLines(question);

    const offers: Offers = {
      y: { words: 'yes', act: () => this.#approveOnce(question) },
      n: { words: 'no', act: (hasEnter) => this.actions.askWhyNot(question, hasEnter) },
    };
    if (ruleKey) {
      offers.t = {
        words: `yes to this rule for ${MINUTES} min`,
        act: () => this.#approveForAWhile(question, ruleKey),
      };
    }
    if (alwaysChoices(question).length > 0) {
      offers.a = { words: 'always allow', act: () => this.#showPermanentRules(question) };
    }
    if (asker && isAskerAlive(asker)) {
      offers.p = { words: 'pass', act: () => this.#showPasses(question) };
    }
    if (details.length > 0) {
      offers.d = { words: 'details', act: () => this.showAnswers(question, ['', ...details, '']) };
    }
    this.actions.showMenu(question, offers, lines);
  }

  #showPermanentRules(question: WaitingQuestion): void {
    const choices = alwaysChoices(question);
    // If the only choice is exactly this command, there is nothing to choose or to explain.
    if (question.always && choices.length === 1) {
      this.#approveAlways(question, question.always);
      return;
    }

    const offers: Offers = {};
    for (const { key, words, rule } of choices) {
      offers[key] = { words, act: () => this.#approveAlways(question, rule) };
    }
    offers.b = this.#backToAnswers(question);
    this.actions.showMenu(question, offers, alwaysLines(choices));
  }

  #showPasses(question: WaitingQuestion): void {
    const offers: Offers = {
      u: { words: PASS_KINDS.u, act: () => this.#approveWithPass(question, 'u') },
      e: { words: PASS_KINDS.e, act: () => this.#approveWithPass(question, 'e') },
      b: this.#backToAnswers(question),
    };
    this.actions.showMenu(question, offers, passMenuLines(question));
  }

  #backToAnswers(question: WaitingQuestion): Offers[string] {
    return { words: 'back', act: () => this.showAnswers(question, ['']) };
  }

  #approveOnce(question: WaitingQuestion): void {
    this.actions.recheck(question, () => {
      this.actions.answer(question, { answer: 'yes', scope: 'once' }, 'Approved.');
    });
  }

  #approveForAWhile(question: WaitingQuestion, ruleKey: string): void {
    this.actions.recheck(question, () => {
      const until = Date.now() + MINUTES * 60_000;
      const message = `Approved, with all that it covers for ${MINUTES} minutes or until you close the console.`;
      const isGiven = this.actions.answer(question, timedYesUntil(until), message);
      if (isGiven) this.timedApprovals.add(ruleKey, until);
    });
  }

  #approveWithPass(question: WaitingQuestion, kind: PassKind): void {
    this.actions.recheck(question, () => {
      this.passes.open(question, kind, (yes) => this.actions.answer(question, yes, 'Approved.'));
      say(this.screen, ...this.passes.states, '');
    });
  }

  /** Adds the rule to the policy, and approves. If the rule cannot be added, asks again. */
  #approveAlways(question: WaitingQuestion, rule: PermanentRule): void {
    this.actions.recheck(question, (current) => {
      try {
        this.#requireStillOffered(rule, question.id, current);
        say(this.screen, 'The policy has changed:', ...this.screen.addRule(rule));
      } catch (error) {
        this.actions.giveTimeToRead();
        const withCurrentOffers = { ...question, allowances: current?.allowances };
        this.showAnswers(withCurrentOffers, [`No rule was added: ${messageOf(error)}`]);
        return;
      }
      const message = 'Approved, now and from now on.';
      this.actions.answer(question, { answer: 'yes', scope: 'always' }, message);
    });
  }

  /** Throws unless the question still waits, and its fresh copy `current` still offers the rule. */
  #requireStillOffered(
    rule: PermanentRule,
    id: string,
    current: WaitingQuestion | undefined,
  ): void {
    if (!current || !this.screen.directory.isUnanswered(id)) {
      throw new Error('the question is no longer waiting.');
    }
    // `addRule` checks a rule for an exact command itself, and its error names the cause.
    if (!isRuleOffer(rule)) return;

    const isOffered = current.allowances?.some((offered) => isDeepStrictEqual(offered, rule));
    if (!isOffered) {
      throw new Error('the policy or the machine has changed, and that is no longer on offer.');
    }
  }
}
