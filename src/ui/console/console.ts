import { isDeepStrictEqual } from 'node:util';
import type { Reply } from '../../core/approval/grant.ts';
import type { AuditRecord } from '../../core/audit/record.ts';
import { LIMITS } from '../../core/limits.ts';
import { messageOf } from '../../core/problem.ts';
import type { PermanentRule } from '../question/always.ts';
import { coverLines, detailsOf, hasDanger, shortCoverLines } from '../question/layout.ts';
import type { Waiting } from '../question/question.ts';
import { KeyGuard } from './keys.ts';
import { alwaysChoices, alwaysLines, keyLines, type Offers, offersOf } from './offers.ts';
import { isStillThere, PASS_KINDS, Passes, type PassKind, passChoices } from './passes.ts';
import { newsLines } from './presence.ts';
import { PROMPT, Prompt } from './prompt.ts';
import { QuestionView } from './question-view.ts';
import { Reason } from './reason.ts';
import { answer, HAS_GROWN, isMoreThan, readQuestion, type Screen, say } from './screen.ts';

// The console: one question at a time, one key for each. Under the gate it is a root process, so every key is guarded.

const IDLE_MINUTES = 30;
const MOST_NEWS = 200;
const INTERRUPTS = ['\u0003', '\u0004'];
const MINUTES = LIMITS.timedApprovalMinutes;
const IGNORED = 'That answered nothing. Wait for the prompt, then press one key alone.';
const NO_PASS = 'No pass is open now.';
/** All that may be written below the keys while they are on offer. */
const BELOW_KEYS = [IGNORED, NO_PASS, PROMPT];

function timedYes(until: number) {
  return { answer: 'yes', scope: '15_minutes', lasts: { console: process.pid, until } } as const;
}

export class Console {
  readonly #desk: Screen;
  readonly #close: (why: string) => void;
  readonly #whileOpen: (step: () => void) => void;
  readonly #keys: KeyGuard;
  readonly #passes: Passes;
  readonly #prompt = new Prompt();
  /** When each rule's standing yes ends. */
  readonly #timed = new Map<string, number>();
  readonly #unreadable = new Set<string>();
  /** The question on the screen, with what each key does. */
  #shown?: { question: Waiting; offers: Offers };
  #view?: QuestionView;
  /** The last question went without the person's answer, so their next key may still be meant for it. */
  #wasReplaced = false;
  #isLooking = false;
  #hasSaidIgnored = false;
  /** Set while the person types why not. */
  #no?: { question: Waiting; reason: Reason };
  #news: string[] = [];
  #lastKeyAt = Date.now();

  constructor(desk: Screen, close: (why: string) => void, whileOpen: (step: () => void) => void) {
    [this.#desk, this.#close, this.#whileOpen] = [desk, close, whileOpen];
    this.#passes = new Passes(desk);
    this.#keys = new KeyGuard({
      onKey: (key, hasEnter) => whileOpen(() => this.#shown?.offers[key]?.act(hasEnter)),
      onReady: () => whileOpen(() => this.#shown && !this.#no && this.#prompt.show()),
    });
  }

  #answer(question: Waiting, said: Omit<Reply, 'by' | 'askedIn'>, ...words: string[]): boolean {
    const isGiven = answer(this.#desk, question, { ...said, askedIn: 'console' });
    say(
      this.#desk,
      ...(isGiven ? words : ['That question had expired, or was answered elsewhere.']),
      '',
    );
    [this.#shown, this.#no] = [undefined, undefined];
    if (!isGiven) this.#wasReplaced = true;
    return isGiven;
  }

  /** While it looks, no question is on the screen, and no key answers. */
  #read(id: string, use: (question: Waiting | undefined) => void): void {
    const read = readQuestion(this.#desk, id, 'console');
    const finish = (question: Waiting | undefined) => {
      this.#isLooking = false;
      this.#whileOpen(() => use(question));
    };
    const fail = (error: unknown) =>
      this.#whileOpen(() => {
        throw error;
      });
    [this.#shown, this.#isLooking] = [undefined, true];
    if (read instanceof Promise) read.then(finish, fail);
    else finish(read);
  }

  /** Effects are worked out again at the yes. */
  #unlessGrown(question: Waiting, approve: (now?: Waiting) => void): () => void {
    return () =>
      this.#read(question.id, (now) => {
        if (!now || !isMoreThan(now, question)) return approve(now);
        say(this.#desk, HAS_GROWN);
        this.#wasReplaced = true;
        this.#put(now, 0, false);
      });
  }

  #offer(question: Waiting, offers: Offers, lines: string[] = []): void {
    const view = this.#view as QuestionView;
    const keys = [...this.#passes.states, ...keyLines(offers)];
    view.add(lines);
    view.keepInSight([...keys, ...BELOW_KEYS]);
    view.add(keys);
    [this.#shown, this.#hasSaidIgnored] = [{ question, offers }, false];
    this.#keys.tellIfReady();
  }

  #offerAnswers(question: Waiting, lines: string[] = []): void {
    const { ruleKey, asker } = question;
    const details = [
      ...detailsOf(question),
      ...(question.coversInShort ? coverLines(question).slice(0, -1) : []),
    ];
    const yes = (approve: () => void) => this.#unlessGrown(question, approve);
    const offers = offersOf({
      y: ['yes', yes(() => this.#answer(question, { answer: 'yes', scope: 'once' }, 'Approved.'))],
      n: ['no', (hasEnter) => this.#askWhyNot(question, hasEnter)],
      t: ruleKey && [
        `yes to this rule for ${MINUTES} min`,
        yes(() => this.#allowRule(question, ruleKey)),
      ],
      a: alwaysChoices(question).length > 0 && ['always allow', () => this.#offerAlways(question)],
      p: asker && isStillThere(asker) && ['pass', () => this.#offerPasses(question)],
      d: details.length > 0 && [
        'details',
        () => this.#offerAnswers(question, ['', ...details, '']),
      ],
    });
    this.#offer(question, offers, lines);
  }

  #offerAlways(question: Waiting): void {
    const allowing = (lasting: PermanentRule) =>
      this.#unlessGrown(question, (now) => this.#allowAlways(question, lasting, now));
    const choices = alwaysChoices(question);
    const offers = offersOf({
      ...Object.fromEntries(
        choices.map(({ key, words, lasting }) => [key, [words, allowing(lasting)]]),
      ),
      b: ['back', () => this.#offerAnswers(question, [''])],
    });
    if (question.always && choices.length === 1) allowing(question.always)();
    else this.#offer(question, offers, alwaysLines(choices));
  }

  #offerPasses(question: Waiting): void {
    const opening = (kind: PassKind) =>
      this.#unlessGrown(question, () => {
        this.#passes.open(question, kind, (yes) => this.#answer(question, yes, 'Approved.'));
        say(this.#desk, ...this.#passes.states, '');
      });
    const offers = offersOf({
      u: [PASS_KINDS.u, opening('u')],
      e: [PASS_KINDS.e, opening('e')],
      b: ['back', () => this.#offerAnswers(question, [''])],
    });
    this.#offer(question, offers, passChoices(question));
  }

  #put(question: Waiting, others: number, mayAnswerItself: boolean): void {
    this.#view = new QuestionView(this.#desk, question, others);
    const until = this.#timed.get(question.ruleKey ?? '') ?? 0;
    const minutesLeft = Math.ceil((until - Date.now()) / 60_000);
    const ofPass = mayAnswerItself && this.#passes.yesTo(question);
    if (ofPass) this.#answer(question, ofPass, 'Approved by your pass.', ...this.#passes.states);
    else if (mayAnswerItself && minutesLeft > 0 && minutesLeft <= MINUTES)
      this.#answer(
        question,
        timedYes(until),
        `Approved by your yes to this rule, which holds ${minutesLeft} more min.`,
      );
    else this.#ask(question);
  }

  #ask(question: Waiting): void {
    this.#keys.startReading(this.#wasReplaced || hasDanger(question));
    this.#wasReplaced = false;
    this.#offerAnswers(question, shortCoverLines(question));
    process.stdout.write('\u0007');
  }

  #allowRule(question: Waiting, ruleKey: string): void {
    const until = Date.now() + MINUTES * 60_000;
    const words = `Approved, with all that it covers for ${MINUTES} minutes or until you close the console.`;
    if (this.#answer(question, timedYes(until), words)) this.#timed.set(ruleKey, until);
  }

  #allowAlways(question: Waiting, lasting: PermanentRule, now?: Waiting): void {
    try {
      if (!now || !this.#desk.directory.isUnanswered(question.id))
        throw new Error('the question is no longer waiting.');
      // The rule for a command is decided again as it is added, which names the cause.
      if (
        'kind' in lasting &&
        !now.allowances?.some((offered) => isDeepStrictEqual(offered, lasting))
      )
        throw new Error('the policy or the machine has changed, and that is no longer on offer.');
      say(this.#desk, 'The policy has changed:', ...this.#desk.addRule(lasting));
    } catch (error) {
      this.#keys.startReading(false);
      this.#offerAnswers({ ...question, allowances: now?.allowances }, [
        `No rule was added: ${messageOf(error)}`,
      ]);
      return;
    }
    this.#answer(question, { answer: 'yes', scope: 'always' }, 'Approved, now and from now on.');
  }

  #askWhyNot(question: Waiting, hasEnter: boolean): void {
    this.#no = { question, reason: new Reason() };
    if (hasEnter) this.#refuse('');
  }

  /** Without a `message`, Enter has confirmed no words, and none are sent. */
  #refuse(message?: string): void {
    if (!this.#no) return;
    this.#keys.endCaution();
    process.stdout.write('\n');
    const words = message === undefined ? 'Refused, with no reason given.' : 'Refused.';
    this.#answer(this.#no.question, { answer: 'no', message: message || undefined }, words);
  }

  #hear(news: (AuditRecord | string)[]): void {
    for (const item of news) if (typeof item !== 'string') this.#passes.hear(item);
    this.#news = [...this.#news, ...news.flatMap(newsLines)].slice(-MOST_NEWS);
  }

  #showNext(): void {
    const ids = this.#desk.directory.waitingIds().filter((id) => !this.#unreadable.has(id));
    if (this.#shown && ids.includes(this.#shown.question.id)) return;
    if (this.#shown) {
      this.#prompt.wipe();
      say(this.#desk, 'That question has expired, or was answered elsewhere.', '');
      this.#wasReplaced = true;
    }
    this.#shown = undefined;
    say(this.#desk, ...this.#news.splice(0));
    this.#passes.sumUp();
    const [id, ...others] = ids;
    if (id !== undefined)
      this.#read(id, (question) =>
        question ? this.#put(question, others.length, true) : this.#unreadable.add(id),
      );
  }

  tick(news: (AuditRecord | string)[]): void {
    const quietMs = Date.now() - this.#lastKeyAt;
    this.#hear(news);
    this.#passes.endThoseOver();
    if (quietMs > IDLE_MINUTES * 60_000)
      this.#close(`No key was pressed for ${IDLE_MINUTES} minutes.`);
    else if (this.#no && quietMs > this.#no.reason.patienceMs) this.#refuse();
    else if (!this.#no && !this.#isLooking) this.#showNext();
  }

  /** As the console closes. */
  leave(news: (AuditRecord | string)[]): void {
    this.#prompt.wipe();
    this.#hear(news);
    this.#passes.endAll('the console was closed');
    this.#passes.sumUp(true);
    this.#refuse();
  }

  press(keys: string): void {
    const isInterrupt = INTERRUPTS.some((interrupt) => keys.includes(interrupt));
    this.#lastKeyAt = Date.now();
    this.#prompt.wipe();
    if (this.#no) {
      const message = isInterrupt ? undefined : this.#no.reason.type(keys);
      if (isInterrupt || message !== undefined) this.#refuse(message);
    } else if (isInterrupt || /^q[\r\n]*$/i.test(keys)) this.#close('');
    else if (/^x[\r\n]*$/i.test(keys) && this.#passes.states.length > 0) {
      this.#passes.endAll('you ended it');
      this.#sayBelowKeys(NO_PASS);
      this.#keys.startReading(false);
    } else {
      const counts = this.#keys.press(keys, Object.keys(this.#shown?.offers ?? {}));
      if (counts || !this.#shown || this.#hasSaidIgnored) return;
      this.#sayBelowKeys(IGNORED);
      this.#hasSaidIgnored = true;
    }
  }

  #sayBelowKeys(line: string): void {
    if (this.#shown) this.#view?.add([line]);
    else say(this.#desk, line);
  }
}
