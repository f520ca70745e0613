import type { ApprovalDirectory } from '../../core/approval/answering.ts';
import { stateOfQuestion } from '../../core/approval/console-link.ts';
import { openConsole, replyFields } from '../../core/approval/directory.ts';
import type { StoredReply } from '../../core/approval/grant.ts';
import {
  cannotPost,
  type NotApproved,
  refusalFromReply,
} from '../../core/approval/not-approved.ts';
import type { Audit } from '../../core/audit/record.ts';
import { currentUserName } from '../../core/host/accounts.ts';
import { LIMITS } from '../../core/limits.ts';
import type { SpentApproval } from '../../core/policy/verdict.ts';
import { orUndefined } from '../../core/problem.ts';
import { whenAborted, within } from '../../core/process/waiting.ts';
import { hasGrown } from '../../effects/preview.ts';
import { withSafeOffers } from '../../ui/question/layout.ts';
import type { Question } from '../../ui/question/question.ts';
import {
  type Answer,
  type CallContext,
  CONSOLE_POLL_MS,
  type Person,
  waitWhile,
} from './call-context.ts';
import type { Notices } from './notices.ts';
import type { PromptGuard } from './prompt-guard.ts';
import { type NotYetApproved, needsApproval, WITHDRAWN } from './ways-to-answer.ts';

// The questions that the server asks without the gate, and the yeses to them. A question is posted
// as a file in the approvals directory, where a terminal or the console can answer it. If the MCP
// client can show a dialog, it is put there too, and the first answer counts.

export interface ApprovalServices {
  directory: ApprovalDirectory;
  prompts: PromptGuard;
  audit: Audit;
  promptTimeoutSecs: number;
  auditFile?: string;
  /**
   * Adds a preview of the request's effect to a question. Returns nothing if there is no request.
   */
  addPreview?(question: Question): Promise<Question> | undefined;
  notices?: Pick<Notices, 'tell'>;
  /** How the user starts sudo39 in a terminal. */
  ownCommand(): string;
}

/** A dialog that is showing in the client, or waits for its turn. */
interface Dialog {
  answer: Promise<Answer>;
  withdraw(): void;
}

/** A dialog's answer. For a list of steps, `steps` has what the yes to each is tied to. */
type Answered = { answer: Answer } & Pick<Question, 'steps'>;

const UNANSWERED: Answered = { answer: 'none' };
/** How often a dialog checks whether a terminal has answered its question. */
const DIALOG_POLL_MS = 250;
const MOST_DIALOGS = 32;
/** How the audit log names each kind of yes. Other answers have no scope. */
const SCOPES: Partial<Record<Answer, 'once' | '15_minutes'>> = { yes: 'once', timed: '15_minutes' };

export class Approvals {
  readonly #services: ApprovalServices;
  /**
   * Yeses from dialogs: under a question's digest for one use, and under a rule's key for a while.
   */
  readonly #grants = new Map<string, { reply: StoredReply; expires: number }>();
  /** By the digest of their question, so that equal calls share one dialog. */
  readonly #dialogs = new Map<string, Dialog>();

  constructor(services: ApprovalServices) {
    this.#services = services;
  }

  /**
   * Uses up a yes to the question, if there is one. It never yields, so two calls cannot share one.
   */
  spend({ digest, asker }: Question): SpentApproval | undefined {
    const fromDialog = this.#findGrant(digest);
    this.#grants.delete(digest);

    // A yes that a pass gave is only for the process that the pass was opened for.
    const isForThisAsker = ({ lasts }: StoredReply) => !lasts?.asker || lasts.asker === asker?.id;
    const reply =
      fromDialog ??
      orUndefined(() => this.#services.directory.take('grant', digest, isForThisAsker));
    if (!reply) return undefined;

    this.#dialogs.get(digest)?.withdraw();
    const approvedBy = fromDialog ? 'client' : 'terminal';
    return { approvedBy, digest, recorded: replyFields(reply), grant: reply };
  }

  /** Whether a yes still holds. One that a pass gave ends when the pass does. */
  lasts(reply: StoredReply): boolean {
    return this.#services.directory.lasts(reply);
  }

  /**
   * Puts a question. Resolves to nothing once a yes may be there, or the policy may have changed.
   */
  async ask(question: Question, call: CallContext): Promise<NotYetApproved | undefined> {
    const notApproved = await this.#ask(question, call).catch(cannotPost);
    return notApproved && call.signal.aborted ? WITHDRAWN : notApproved;
  }

  isUnanswered(id: string): boolean {
    return stateOfQuestion(this.#services.directory, id).isUnanswered;
  }

  /** Closes all dialogs. Their questions stay in the directory, for a terminal. */
  withdrawOpenQuestions(): void {
    for (const { withdraw } of this.#dialogs.values()) withdraw();
  }

  #findGrant(key = ''): StoredReply | undefined {
    const grant = this.#grants.get(key);
    return grant && grant.expires > Date.now() ? grant.reply : undefined;
  }

  /**
   * Turns a timed yes to the question's rule into a yes to the question. Returns whether it could.
   */
  #grantByRule({ digest, ruleKey = '' }: Question): boolean {
    const grant = this.#findGrant(ruleKey) && this.#grants.get(ruleKey);
    if (grant) this.#grants.set(digest, grant);
    return grant !== undefined;
  }

  /** Takes a no that a terminal has left for the question. Each no is reported once. */
  #takeRefusal({ digest }: Question): NotApproved | undefined {
    const reply = orUndefined(() => this.#services.directory.take('refusal', digest));
    return reply && refusalFromReply(reply);
  }

  async #ask(asked: Question, call: CallContext): Promise<NotYetApproved | undefined> {
    const { directory, addPreview } = this.#services;
    const { person } = call;

    // A terminal makes its own preview. One is needed here for a dialog, and to keep a timed yes
    // from covering a request that turns out to be dangerous.
    const needsPreview = (person && !openConsole(directory)) || this.#findGrant(asked.ruleKey);
    const previewing = needsPreview && addPreview?.(asked);
    const question = previewing ? withSafeOffers(await previewing) : asked;

    if (this.#grantByRule(question)) return undefined;
    const refusal = this.#takeRefusal(question);
    if (refusal) return refusal;

    // Whoever opens a console wants the questions there.
    if (!person || openConsole(directory)) return this.#askInTerminal(question, call);
    return this.#askInClient(question, person, call);
  }

  /** Leaves the question for a terminal. If a console is open, stays for its answer. */
  async #askInTerminal(question: Question, call: CallContext): Promise<NotYetApproved | undefined> {
    const left = this.#leaveForTerminal(question, '', call.signal);
    if (!left.isInConsole) return left;

    const isInConsole = () =>
      stateOfQuestion(this.#services.directory, left.approvalId as string).isInConsole;
    return (await waitWhile(isInConsole, call, CONSOLE_POLL_MS)) ? undefined : left;
  }

  /** Opens a dialog for the question, or joins the one that is open, and stays for its answer. */
  async #askInClient(
    question: Question,
    person: Person,
    { signal, deadline }: CallContext,
  ): Promise<NotYetApproved | undefined> {
    const { prompts, promptTimeoutSecs } = this.#services;
    if (!person.canShow(question)) {
      const remark = ' It is too long to show whole in the client.';
      return this.#leaveForTerminal(question, remark, signal);
    }

    const rateLimit = prompts.rateLimit();
    if (rateLimit) return { status: 'denied', problem: rateLimit };
    if (!this.#dialogs.has(question.digest) && this.#dialogs.size >= MOST_DIALOGS) {
      const message = `${MOST_DIALOGS} questions are waiting for a person.`;
      const hint = `Retry when some are answered. Each takes ${promptTimeoutSecs} seconds at most.`;
      return { status: 'denied', problem: { code: 'busy', message, hint } };
    }

    const dialog = this.#dialogs.get(question.digest) ?? this.#openDialog(question, person);
    const answer = await within(dialog.answer, deadline - performance.now(), signal);
    if (signal.aborted) dialog.withdraw();
    if (answer === 'yes' || answer === 'timed') return undefined;
    if (answer === 'no') return refusalFromReply();

    const remark =
      answer === undefined
        ? ' The question is still open in the client.'
        : ' The client gave no approval, and may not have shown the question.';
    return this.#takeRefusal(question) ?? this.#leaveForTerminal(question, remark, signal);
  }

  /**
   * Dialogs show one at a time. Meanwhile the question is posted, so that a terminal can answer
   * too.
   */
  #openDialog(question: Question, person: Person): Dialog {
    const { directory, prompts, promptTimeoutSecs } = this.#services;
    const { digest, ruleKey } = question;
    const withdrawal = new AbortController();
    const withdraw = () => withdrawal.abort();
    const id = orUndefined(() => this.#post(question));
    // The dialog counts as showing the question, so a notice goes out only if it stays unanswered.
    if (id) this.#notify(id, true);

    const isGranted = () =>
      this.#findGrant(ruleKey) || orUndefined(() => directory.isGranted(digest));
    const isAnsweredElsewhere = () =>
      isGranted() || (id !== undefined && orUndefined(() => directory.isUnanswered(id)) === false);

    const show = async (): Promise<Answer> => {
      const releaseTurn = await prompts.turn.take(withdrawal.signal);
      const timeout = setTimeout(withdraw, promptTimeoutSecs * 1000);
      const poll = setInterval(() => isAnsweredElsewhere() && withdraw(), DIALOG_POLL_MS);
      const shouldShow = releaseTurn && !isGranted() && !prompts.rateLimit();
      const answered = shouldShow
        ? await this.#askUntilSettled(question, person, withdrawal.signal)
        : UNANSWERED;
      clearTimeout(timeout);
      clearInterval(poll);

      this.#dialogs.delete(digest);
      this.#keepAnswer(question, id, answered);
      releaseTurn?.();

      // One question gives one yes at most, even if a terminal has answered it too.
      const { answer } = answered;
      const isDecided = SCOPES[answer] !== undefined || answer === 'no';
      if (isDecided || this.#findGrant(ruleKey))
        orUndefined(() => directory.take('question', digest) ?? directory.take('grant', digest));
      return !isDecided && isGranted() ? 'yes' : answer;
    };

    const dialog = { withdraw, answer: show() };
    this.#dialogs.set(digest, dialog);
    return dialog;
  }

  /**
   * At a yes the preview is made again, and if the request would now do more, the person is asked
   * again.
   */
  async #askUntilSettled(
    question: Question,
    person: Person,
    withdrawn: AbortSignal,
  ): Promise<Answered> {
    const answer = await person.ask(question, withdrawn);
    const { preview: shown, steps } = question;
    if (!shown || (answer !== 'yes' && answer !== 'timed')) return { answer };

    const current = await this.#services.addPreview?.(question)?.catch(() => undefined);
    if (!current?.preview) return UNANSWERED;
    if (!hasGrown(current.preview.basis, shown.basis)) return { answer, steps };

    const title = `It would now do more than you were shown. ${question.title}`;
    const again = withSafeOffers({ ...current, title });
    return person.canShow(again) ? this.#askUntilSettled(again, person, withdrawn) : UNANSWERED;
  }

  /** Records a dialog's answer, counts a refusal, and keeps a yes for `spend`. */
  #keepAnswer(question: Question, id: string | undefined, { answer, steps }: Answered): void {
    const { audit, prompts } = this.#services;
    const scope = SCOPES[answer];
    const reply = { id, askedIn: 'client', scope, by: currentUserName(), steps } as const;
    audit({
      event: 'approval',
      ...question.recorded,
      ...replyFields(reply),
      answer: scope ? 'yes' : answer,
    });
    if (answer === 'no' || answer === 'dismissed') prompts.countRefusal();

    const keep = (key: string, seconds: number) =>
      this.#grants.set(key, { reply, expires: Date.now() + seconds * 1000 });
    if (answer === 'timed' && question.ruleKey)
      keep(question.ruleKey, LIMITS.timedApprovalMinutes * 60);
    else if (scope) keep(question.digest, LIMITS.approvalSecs);
    this.#grantByRule(question);
  }

  /**
   * Writes the question into the approvals directory, and returns its id. A terminal makes its own
   * preview.
   */
  #post(question: Question): string {
    const { directory, auditFile } = this.#services;
    return directory.post({ ...question, preview: undefined, auditFile });
  }

  #notify(id: string, isShown: boolean): void {
    this.#services.notices?.tell(id, isShown, () => this.isUnanswered(id));
  }

  /**
   * Posts the question, and returns the refusal that says how to answer it. Cancelling withdraws
   * it.
   */
  #leaveForTerminal(question: Question, remark: string, cancelled: AbortSignal): NotYetApproved {
    const { directory, ownCommand } = this.#services;
    try {
      const id = this.#post(question);
      const approve = `${ownCommand()} approve`;
      whenAborted(cancelled, () => orUndefined(() => directory.withdraw(id)));

      const isInConsole = openConsole(directory) !== undefined;
      if (!cancelled.aborted) this.#notify(id, isInConsole);
      const ways = { once: `${approve} ${id}`, console: `${approve} --watch` };
      return needsApproval(id, ways, remark, isInConsole);
    } catch (error) {
      return cannotPost(error);
    }
  }
}
