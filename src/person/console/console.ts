import type { Reply } from '../../core/approval/directory.ts';
import { onSignalToLeave } from '../../core/host/signals.ts';
import { LIMITS } from '../../core/limits.ts';
import { messageOf, orUndefined } from '../../core/problem.ts';
import { deferred } from '../../core/process/waiting.ts';
import { inert } from '../../core/text.ts';
import type { Always } from '../question/always.ts';
import type { Waiting } from '../question/question.ts';
import { coverLines } from '../question/question.ts';
import type { Desk } from './desk.ts';
import { answer, readQuestion, say, show } from './desk.ts';
import { KeyGuard } from './keys.ts';
import { putUpSign } from './sign.ts';
import { isOnTerminal, readKeys } from './terminal.ts';

// The console: one question at a time, one key for each. Under the gate it is a root process, so every key is guarded.

const TICK_MS = 50;
const RENEW_MS = 2000;
/** How long a no waits for its reason to begin, and then for each further key. */
const REASON_MS = { first: 5000, next: 10_000 };
const IDLE_MINUTES = 30;
const MOST_MESSAGE_CHARACTERS = 1000;
const MOST_NEWS = 200;
const INTERRUPTS = ['\u0003', '\u0004'];

function keyLine({ ruleKey, always }: Waiting): string {
  const timed = ruleKey ? `   [t] yes to this rule for ${LIMITS.timedApprovalMinutes} min` : '';
  return `[y] yes   [n] no${timed}${always ? '   [a] always allow this command' : ''}   [q] close`;
}

function timedYes(until: number) {
  return { answer: 'yes', scope: '15_minutes', lasts: { console: process.pid, until } } as const;
}

class Console {
  readonly #desk: Desk;
  readonly #close: (why: string) => void;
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
    this.#keys = new KeyGuard((key, hasEnter) => whileOpen(() => this.#shown && this.#act(this.#shown, key, hasEnter)));
  }

  #answer(question: Waiting, said: Omit<Reply, 'by' | 'askedIn'>, words: string): boolean {
    const isGiven = answer(this.#desk, question, { ...said, askedIn: 'console' });
    say(this.#desk, isGiven ? words : 'That question had expired, or was answered elsewhere.', '');
    [this.#shown, this.#message] = [undefined, undefined];
    return isGiven;
  }

  #showNext(ids: string[]): void {
    const [id, ...others] = ids;
    const question = id === undefined ? undefined : readQuestion(this.#desk, id, 'console');
    if (id !== undefined && !question) this.#unreadable.add(id);
    if (!question) return;
    show(this.#desk, question, others.length);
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
    say(this.#desk, ...coverLines(question), keyLine(question));
    process.stdout.write('\u0007');
    [this.#shown, this.#hasSaidIgnored] = [question, false];
    this.#keys.disarm();
  }

  tick(news: string[]): void {
    if (Date.now() - this.#lastKeyAt > IDLE_MINUTES * 60_000)
      this.#close(`No key was pressed for ${IDLE_MINUTES} minutes.`);
    else if (this.#message !== undefined) {
      if (Date.now() - this.#lastKeyAt > (this.#message ? REASON_MS.next : REASON_MS.first)) this.letNoStand();
    } else {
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
      say(this.#desk, `No rule was added: ${messageOf(error)}`, keyLine(question));
      return;
    }
    this.#answer(question, { answer: 'yes', scope: 'always' }, 'Approved, now and from now on.');
  }

  #act(question: Waiting, key: string, hasEnter: boolean): void {
    if (key === 'y') this.#answer(question, { answer: 'yes', scope: 'once' }, 'Approved.');
    else if (key === 'a') this.#allowAlways(question, question.always as Always);
    else if (key === 't') {
      const until = Date.now() + LIMITS.timedApprovalMinutes * 60_000;
      const words = `Approved, with all that it covers for ${LIMITS.timedApprovalMinutes} minutes or until you close the console.`;
      if (this.#answer(question, timedYes(until), words)) this.#timed.set(question.ruleKey as string, until);
    } else {
      process.stdout.write('Tell the agent why, or just press Enter: ');
      this.#message = '';
      if (hasEnter) this.#typeMessage(question, '\r');
    }
  }

  press(keys: string): void {
    const question = this.#shown;
    const isInterrupt = INTERRUPTS.some((interrupt) => keys.includes(interrupt));
    const offered = question ? `yn${question.ruleKey ? 't' : ''}${question.always ? 'a' : ''}` : '';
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

/** Resolves when the console has closed. Throws if an answer cannot be recorded. */
export async function watch(desk: Desk): Promise<void> {
  if (!isOnTerminal()) throw new Error('the console works only on a terminal, where a person can read and answer.');
  const sign = putUpSign(desk.directory);
  const closed = deferred<string | { error: unknown }>();
  let isOpen = true;
  function close(why: string | { error: unknown }): void {
    isOpen = false;
    closed.resolve(why);
  }
  function whileOpen(step: () => void): void {
    try {
      if (isOpen) step();
    } catch (error) {
      close({ error });
    }
  }
  const screen = new Console(desk, close, whileOpen);
  const parent = process.ppid;
  const timers = [
    setInterval(() => whileOpen(() => screen.tick(sign.takeNews())), TICK_MS),
    // Whatever started it may be killed without a signal reaching us.
    setInterval(() => whileOpen(() => (process.ppid === parent ? sign.renew() : close(''))), RENEW_MS),
  ];
  const stopReading = readKeys((keys) => whileOpen(() => (keys === undefined ? close('') : screen.press(keys))));
  onSignalToLeave(() => close(''));
  say(desk, 'The sudo39 console is open. Requests appear here, and wait for your key. Press q to close it.');
  const why = await closed.promise;
  for (const timer of timers) clearInterval(timer);
  orUndefined(() => screen.letNoStand());
  sign.takeDown();
  orUndefined(stopReading);
  if (typeof why !== 'string') throw why.error;
  say(desk, `${why} The console is closed.`.trim());
}
