import type { Reply } from '../../core/approval/grant.ts';
import { LIMITS } from '../../core/limits.ts';
import { messageOf } from '../../core/problem.ts';
import { inert } from '../../core/text.ts';
import type { Always } from '../question/always.ts';
import { coverLines, detailsOf } from '../question/layout.ts';
import type { Waiting } from '../question/question.ts';
import type { Desk } from './desk.ts';
import { answer, HAS_GROWN, isMoreThan, readQuestion, say, sayAll, show } from './desk.ts';
import { KeyGuard } from './keys.ts';
import { keyLines, offersFor } from './offers.ts';

// The console: one question at a time, one key for each. Under the gate it is a root process, so every key is guarded.

/** How long a no waits for its reason to begin, and then for each further key. */
const REASON_MS = { first: 5000, next: 10_000 };
const IDLE_MINUTES = 30;
const MOST_MESSAGE_CHARACTERS = 1000;
const MOST_NEWS = 200;
const INTERRUPTS = ['\u0003', '\u0004'];

function timedYes(until: number) {
  return { answer: 'yes', scope: '15_minutes', lasts: { console: process.pid, until } } as const;
}

export class Console {
  readonly #desk: Desk;
  readonly #close: (why: string) => void;
  readonly #whileOpen: (step: () => void) => void;
  #isLooking = false;
  /** When each rule's standing yes ends. */
  readonly #timed = new Map<string, number>();
  readonly #unreadable = new Set<string>();
  #shown?: Waiting;
  readonly #keys: KeyGuard;
  #hasSaidIgnored = false;
  /** Set while the person types why not. */
  #message?: string;
  #news: string[] = [];
  #lastKeyAt = Date.now();

  constructor(desk: Desk, close: (why: string) => void, whileOpen: (step: () => void) => void) {
    this.#desk = desk;
    this.#close = close;
    this.#whileOpen = whileOpen;
    this.#keys = new KeyGuard((key, hasEnter) => whileOpen(() => this.#shown && this.#act(this.#shown, key, hasEnter)));
  }

  #answer(question: Waiting, said: Omit<Reply, 'by' | 'askedIn'>, words: string): boolean {
    const isGiven = answer(this.#desk, question, { ...said, askedIn: 'console' });
    say(this.#desk, isGiven ? words : 'That question had expired, or was answered elsewhere.', '');
    [this.#shown, this.#message] = [undefined, undefined];
    return isGiven;
  }

  /** While it looks, no question is on the screen, and no key answers. */
  #read(id: string, use: (question: Waiting | undefined) => void): void {
    const read = readQuestion(this.#desk, id, 'console');
    const finish = (step: () => void) => {
      this.#isLooking = false;
      this.#whileOpen(step);
    };
    [this.#shown, this.#isLooking] = [undefined, true];
    if (!(read instanceof Promise)) finish(() => use(read));
    else {
      read.then(
        (question) => finish(() => use(question)),
        (error) =>
          finish(() => {
            throw error;
          }),
      );
    }
  }

  #showNext([id, ...others]: string[]): void {
    if (id === undefined) return;
    this.#read(id, (question) => (question ? this.#put(question, others.length) : this.#unreadable.add(id)));
  }

  #offer(question: Waiting): void {
    say(this.#desk, ...keyLines(offersFor(question)));
    [this.#shown, this.#hasSaidIgnored] = [question, false];
    this.#keys.disarm();
  }

  #put(question: Waiting, others = 0): void {
    show(this.#desk, question, others);
    const until = this.#timed.get(question.ruleKey ?? '') ?? 0;
    const minutesLeft = (until - Date.now()) / 60_000;
    if (minutesLeft > 0 && minutesLeft <= LIMITS.timedApprovalMinutes) {
      this.#answer(
        question,
        timedYes(until),
        `Approved by your yes to this rule, which holds ${Math.ceil(minutesLeft)} more min.`,
      );
      return;
    }
    say(this.#desk, ...coverLines(question));
    this.#offer(question);
    process.stdout.write('\u0007');
  }

  tick(news: string[]): void {
    if (Date.now() - this.#lastKeyAt > IDLE_MINUTES * 60_000)
      this.#close(`No key was pressed for ${IDLE_MINUTES} minutes.`);
    else if (this.#message !== undefined) {
      if (Date.now() - this.#lastKeyAt > (this.#message ? REASON_MS.next : REASON_MS.first)) this.letNoStand();
    } else if (!this.#isLooking) {
      const ids = this.#desk.directory.waitingIds().filter((id) => !this.#unreadable.has(id));
      if (this.#shown && !ids.includes(this.#shown.id)) {
        say(this.#desk, 'That question has expired, or was answered elsewhere.', '');
        this.#shown = undefined;
      }
      if (!this.#shown) {
        say(this.#desk, ...this.#news.splice(0), ...news.splice(0));
        this.#showNext(ids);
      }
    }
    this.#news = [...this.#news, ...news].slice(-MOST_NEWS);
  }

  /** Words that Enter did not confirm are not sent. */
  letNoStand(): void {
    if (this.#message === undefined) return;
    process.stdout.write('\n');
    this.#answer(this.#shown as Waiting, { answer: 'no' }, 'Refused, with no reason given.');
  }

  #typeMessage(question: Waiting, keys: string): void {
    for (const key of keys) {
      const typed = [...(this.#message as string)];
      if (key === '\r' || key === '\n') {
        process.stdout.write('\n');
        this.#answer(question, { answer: 'no', message: typed.join('').trim() || undefined }, 'Refused.');
        return;
      }
      const isErase = key === '\u007f' || key === '\b';
      if (isErase ? typed.length === 0 : inert(key) !== key || typed.length >= MOST_MESSAGE_CHARACTERS) continue;
      this.#message = (isErase ? typed.slice(0, -1) : [...typed, key]).join('');
      process.stdout.write(isErase ? '\b \b' : key);
    }
  }

  #allowAlways(question: Waiting, always: Always): void {
    try {
      if (!this.#desk.directory.isUnanswered(question.id)) throw new Error('the question is no longer waiting.');
      say(this.#desk, 'The policy has changed:', ...this.#desk.addRule(always));
    } catch (error) {
      say(this.#desk, `No rule was added: ${messageOf(error)}`);
      this.#offer(question);
      return;
    }
    this.#answer(question, { answer: 'yes', scope: 'always' }, 'Approved, now and from now on.');
  }

  #approve(question: Waiting, key: string): void {
    if (key === 'y') this.#answer(question, { answer: 'yes', scope: 'once' }, 'Approved.');
    else if (key === 'a') this.#allowAlways(question, question.always as Always);
    else {
      const until = Date.now() + LIMITS.timedApprovalMinutes * 60_000;
      const words = `Approved, with all that it covers for ${LIMITS.timedApprovalMinutes} minutes or until you close the console.`;
      if (this.#answer(question, timedYes(until), words)) this.#timed.set(question.ruleKey as string, until);
    }
  }

  #act(question: Waiting, key: string, hasEnter: boolean): void {
    if (key === 'n') {
      process.stdout.write('Tell the agent why, or just press Enter: ');
      this.#message = '';
      if (hasEnter) this.#typeMessage(question, '\r');
    } else if (key === 'd') {
      sayAll(this.#desk, ['', ...detailsOf(question), '']);
      this.#offer(question);
    } else {
      this.#read(question.id, (now) => {
        if (!now || !isMoreThan(now, question)) return this.#approve(question, key);
        say(this.#desk, HAS_GROWN);
        this.#put(now);
      });
    }
  }

  press(keys: string): void {
    const question = this.#shown;
    const isInterrupt = INTERRUPTS.some((interrupt) => keys.includes(interrupt));
    const offered = question ? Object.keys(offersFor(question)).join('') : '';
    this.#lastKeyAt = Date.now();
    if (this.#message !== undefined) {
      if (isInterrupt) this.letNoStand();
      else this.#typeMessage(question as Waiting, keys);
    } else if (isInterrupt || /^q[\r\n]*$/i.test(keys)) this.#close('');
    else if (!this.#keys.press(keys, offered) && question && !this.#hasSaidIgnored) {
      say(this.#desk, 'That answered nothing. Wait two seconds, then press one key alone.');
      this.#hasSaidIgnored = true;
    }
  }
}
