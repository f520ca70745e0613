import type { ApprovalDirectory } from '../../core/approval/answering.ts';
import { stateOfQuestion } from '../../core/approval/console-link.ts';
import { openConsole, replyFields } from '../../core/approval/directory.ts';
import type { StoredReply } from '../../core/approval/grant.ts';
import { cannotPost, type NotApproved, refused } from '../../core/approval/not-approved.ts';
import type { Audit } from '../../core/audit/record.ts';
import { ownName } from '../../core/host/accounts.ts';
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
import { needsApproval, WITHDRAWN } from './ways-to-answer.ts';

interface OpenQuestion {
  answer: Promise<Answer>;
  withdraw(): void;
}

export interface ApprovalMeans {
  directory: ApprovalDirectory;
  prompts: PromptGuard;
  audit: Audit;
  promptTimeoutSecs: number;
  auditFile?: string;
  /** Adds its effect. Nothing where there is no look to make. */
  foresee?(question: Question): Promise<Question> | undefined;
  notices?: Pick<Notices, 'tell'>;
  /** How the user starts sudo39 in a terminal. */
  ownCommand(): string;
}

type Answered = { answer: Answer } & Pick<Question, 'steps'>;

const UNANSWERED: Answered = { answer: 'none' };
const TERMINAL_POLL_MS = 250;
const MOST_OPEN = 32;

/** The questions that the server itself asks, in the client or on the user's own terminal. */
export class Approvals {
  readonly #means: ApprovalMeans;
  /** Yeses from the client: by a question's digest for once, and by a rule's key for a while. */
  readonly #grants = new Map<string, { reply: StoredReply; expires: number }>();
  readonly #open = new Map<string, OpenQuestion>();

  constructor(means: ApprovalMeans) {
    this.#means = means;
  }

  #grantUnder(key = ''): StoredReply | undefined {
    const grant = this.#grants.get(key);
    return grant && grant.expires > Date.now() ? grant.reply : undefined;
  }

  /** Uses up a waiting approval. It never yields, so two calls cannot both get one. */
  spend({ digest, asker }: Question): SpentApproval | undefined {
    const ofClient = this.#grantUnder(digest);
    this.#grants.delete(digest);
    const reply =
      ofClient ??
      orUndefined(() =>
        this.#means.directory.take(
          'grant',
          digest,
          ({ lasts }) => !lasts?.asker || lasts.asker === asker?.id,
        ),
      );
    if (reply) this.#open.get(digest)?.withdraw();
    return (
      reply && {
        approvedBy: ofClient ? 'client' : 'terminal',
        digest,
        recorded: replyFields(reply),
        grant: reply,
      }
    );
  }

  /** Whether the pass that gave a yes is still open. */
  lasts(reply: StoredReply): boolean {
    return this.#means.directory.lasts(reply);
  }

  /** Turns a yes to the question's rule into one for the question. */
  #grantByRule({ digest, ruleKey = '' }: Question): boolean {
    const grant = this.#grantUnder(ruleKey) && this.#grants.get(ruleKey);
    if (grant) this.#grants.set(digest, grant);
    return grant !== undefined;
  }

  /** Resolves to nothing once an approval may be waiting, or the policy may have changed. */
  async ask(question: Question, call: CallContext): Promise<NotApproved | undefined> {
    const notApproved = await this.#ask(question, call).catch(cannotPost);
    return notApproved && call.signal.aborted ? WITHDRAWN : notApproved;
  }

  async #ask(asked: Question, call: CallContext): Promise<NotApproved | undefined> {
    const { directory, prompts, promptTimeoutSecs, foresee } = this.#means;
    const { person, signal, deadline } = call;
    // A terminal makes its own look.
    const looking =
      ((person && !openConsole(directory)) || this.#grantUnder(asked.ruleKey)) && foresee?.(asked);
    const question = looking ? withSafeOffers(await looking) : asked;
    if (this.#grantByRule(question)) return undefined;
    const refusal = () => {
      const reply = orUndefined(() => directory.take('refusal', question.digest));
      return reply && refused(reply);
    };
    const earlier = refusal();
    if (earlier) return earlier;
    // Whoever opens a console wants the questions there.
    if (!person || openConsole(directory)) {
      const left = this.#leaveForTerminal(question, '', signal);
      const isOver =
        left.isInConsole &&
        (await waitWhile(
          () => stateOfQuestion(directory, left.approvalId as string).isInConsole,
          call,
          CONSOLE_POLL_MS,
        ));
      return isOver ? undefined : left;
    }
    if (!person.canShow(question))
      return this.#leaveForTerminal(
        question,
        ' It is too long to show whole in the client.',
        signal,
      );
    const limited = prompts.rateLimit();
    if (limited) return { status: 'denied', problem: limited };
    if (!this.#open.has(question.digest) && this.#open.size >= MOST_OPEN) {
      const hint = `Retry when some are answered. Each takes ${promptTimeoutSecs} seconds at most.`;
      return {
        status: 'denied',
        problem: {
          code: 'busy',
          message: `${MOST_OPEN} questions are waiting for a person.`,
          hint,
        },
      };
    }
    const open = this.#open.get(question.digest) ?? this.#put(question, person);
    const answer = await within(open.answer, deadline - performance.now(), signal);
    if (signal.aborted) open.withdraw();
    if (answer === 'yes' || answer === 'timed') return undefined;
    if (answer === 'no') return refused();
    const state =
      answer === undefined
        ? ' The question is still open in the client.'
        : ' The client gave no approval, and may not have shown the question.';
    return refusal() ?? this.#leaveForTerminal(question, state, signal);
  }

  /** Effects are worked out again at the yes, and a person is asked again if they have grown. */
  async #askUntilSettled(
    question: Question,
    person: Person,
    withdrawn: AbortSignal,
  ): Promise<Answered> {
    const [answer, { preview: then, steps }] = [await person.ask(question, withdrawn), question];
    if (!then || (answer !== 'yes' && answer !== 'timed')) return { answer };
    const now = await this.#means.foresee?.(question)?.catch(() => undefined);
    if (!now?.preview) return UNANSWERED;
    if (!hasGrown(now.preview.basis, then.basis)) return { answer, steps };
    const again = withSafeOffers({
      ...now,
      title: `It would now do more than you were shown. ${question.title}`,
    });
    return person.canShow(again) ? this.#askUntilSettled(again, person, withdrawn) : UNANSWERED;
  }

  /** Questions go to the client in turn. Each also waits for a terminal, and the first answer counts. */
  #put(question: Question, person: Person): OpenQuestion {
    const { directory, prompts, audit, promptTimeoutSecs } = this.#means;
    const { digest, ruleKey } = question;
    const withdrawal = new AbortController();
    const withdraw = () => withdrawal.abort();
    const id = orUndefined(() => this.#post(question));
    if (id) this.#notify(id, true);
    const isGranted = () =>
      this.#grantUnder(ruleKey) || orUndefined(() => directory.isGranted(digest));
    const isAnswered = () =>
      isGranted() || (id !== undefined && orUndefined(() => directory.isUnanswered(id)) === false);

    const ask = async (): Promise<Answer> => {
      const release = await prompts.turn.take(withdrawal.signal);
      const timer = setTimeout(withdraw, promptTimeoutSecs * 1000);
      const poll = setInterval(() => isAnswered() && withdraw(), TERMINAL_POLL_MS);
      const isAsked = release && !isGranted() && !prompts.rateLimit();
      const { answer, steps } = isAsked
        ? await this.#askUntilSettled(question, person, withdrawal.signal)
        : UNANSWERED;
      clearTimeout(timer);
      clearInterval(poll);
      this.#open.delete(digest);
      const scope = answer === 'yes' ? 'once' : answer === 'timed' ? '15_minutes' : undefined;
      const reply = { id, askedIn: 'client', scope, by: ownName(), steps } as const;
      audit({
        event: 'approval',
        ...question.recorded,
        ...replyFields(reply),
        answer: scope ? 'yes' : answer,
      });
      if (answer === 'no' || answer === 'dismissed') prompts.countRefusal();
      const [key, seconds] =
        answer === 'timed' && ruleKey
          ? [ruleKey, LIMITS.timedApprovalMinutes * 60]
          : [digest, LIMITS.approvalSecs];
      if (scope) this.#grants.set(key, { reply, expires: Date.now() + seconds * 1000 });
      this.#grantByRule(question);
      release?.();
      // One question gives one approval at most, even if a terminal has answered it too.
      if (scope || answer === 'no' || this.#grantUnder(ruleKey))
        orUndefined(() => directory.take('question', digest) ?? directory.take('grant', digest));
      return !scope && answer !== 'no' && isGranted() ? 'yes' : answer;
    };
    const open = { withdraw, answer: ask() };
    this.#open.set(digest, open);
    return open;
  }

  #post(question: Question): string {
    return this.#means.directory.post({
      ...question,
      preview: undefined,
      auditFile: this.#means.auditFile,
    });
  }

  #notify(id: string, isShown: boolean): void {
    this.#means.notices?.tell(id, isShown, () => this.isUnanswered(id));
  }

  #leaveForTerminal(question: Question, state: string, cancelled: AbortSignal): NotApproved {
    try {
      const [id, approve] = [this.#post(question), `${this.#means.ownCommand()} approve`];
      whenAborted(cancelled, () => orUndefined(() => this.#means.directory.withdraw(id)));
      const ways = { once: `${approve} ${id}`, console: `${approve} --watch` };
      const isInConsole = openConsole(this.#means.directory) !== undefined;
      if (!cancelled.aborted) this.#notify(id, isInConsole);
      return needsApproval(id, ways, state, isInConsole);
    } catch (error) {
      return cannotPost(error);
    }
  }

  isUnanswered(id: string): boolean {
    return stateOfQuestion(this.#means.directory, id).isUnanswered;
  }

  withdrawOpenQuestions(): void {
    for (const { withdraw } of this.#open.values()) withdraw();
  }
}
