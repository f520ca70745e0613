import type { Reply } from '../../core/approval/grant.ts';
import { hasDanger, shortCoverLines } from '../question/layout.ts';
import type { WaitingQuestion } from '../question/question.ts';
import { CTRL_C, CTRL_D, KeyGuard } from './keys.ts';
import { Menus } from './menus.ts';
import { keyLines, type Offers } from './offers.ts';
import { Passes } from './passes.ts';
import { type NewsItem, newsLines } from './presence.ts';
import { PROMPT, Prompt } from './prompt.ts';
import { QuestionView } from './question-view.ts';
import { Reason } from './reason.ts';
import { answer, doesMoreThanShown, HAS_GROWN, readQuestion, type Screen, say } from './screen.ts';
import { TimedApprovals, timedYesUntil } from './timed-approvals.ts';

// The console shows the waiting questions one at a time, and a person answers each with one key.
// watch.ts feeds it keys and clock ticks, and menus.ts says what each key does. Under the gate it
// runs as root, so a key that could answer must first get past `KeyGuard`.

const IDLE_MINUTES = 30;
const MOST_NEWS_LINES = 200;
const CLOSE_KEY = /^q[\r\n]*$/i;
const END_PASSES_KEY = /^x[\r\n]*$/i;
const BELL = '\u0007';

const IGNORED = 'That answered nothing. Wait for the prompt, then press one key alone.';
const NO_PASS = 'No pass is open now.';
/** Every line that may be written below a menu. Room is kept for them on the screen. */
const BELOW_MENU = [IGNORED, NO_PASS, PROMPT];

export class Console {
  readonly #screen: Screen;
  readonly #close: (why: string) => void;
  /** Runs a step unless the console has closed, and closes the console if the step throws. */
  readonly #whileOpen: (step: () => void) => void;
  readonly #keys: KeyGuard;
  readonly #menus: Menus;
  readonly #passes: Passes;
  readonly #timedApprovals = new TimedApprovals();
  readonly #prompt = new Prompt();
  /** Questions that could not be read. They are not tried again. */
  readonly #unreadableIds = new Set<string>();

  /** The question that a key would answer now, with what each key does. */
  #shown?: { question: WaitingQuestion; offers: Offers };
  #view?: QuestionView;
  /** Set between the key `n` and the end of the reason that the person types. */
  #refusal?: { question: WaitingQuestion; reason: Reason };
  /**
   * The last question left the screen unanswered, so the next key may still be meant for it. The
   * next question therefore gets the longer wait, `CAUTION_MS`.
   */
  #wasReplaced = false;
  /** A question is being previewed. `#shown` is unset meanwhile, yet no tick may load another. */
  #isAwaitingPreview = false;
  /** `IGNORED` is said once for each menu, so that stray typing cannot scroll the question away. */
  #hasSaidIgnored = false;
  /** Lines about commands that started or ended, held back while a question is on the screen. */
  #pendingNews: string[] = [];
  /** The idle time and the wait for a refusal's reason are both counted from this. */
  #lastKeyAt = Date.now();

  constructor(screen: Screen, close: (why: string) => void, whileOpen: (step: () => void) => void) {
    this.#screen = screen;
    this.#close = close;
    this.#whileOpen = whileOpen;
    this.#passes = new Passes(screen);
    this.#keys = new KeyGuard({
      onKey: (key, hasEnter) => whileOpen(() => this.#shown?.offers[key]?.act(hasEnter)),
      onReady: () => whileOpen(() => this.#shown && !this.#refusal && this.#prompt.show()),
    });
    this.#menus = new Menus(screen, this.#passes, this.#timedApprovals, {
      showMenu: (question, offers, lines) => this.#showMenu(question, offers, lines),
      answer: (question, reply, message) => this.#answer(question, reply, message),
      recheck: (question, approve) => this.#recheck(question, approve),
      askWhyNot: (question, hasEnter) => this.#askWhyNot(question, hasEnter),
      // `false` asks for the short wait alone, without the longer one for caution.
      giveTimeToRead: () => this.#keys.startReading(false),
    });
  }

  /** Called many times a second, with the records that have arrived since the last call. */
  tick(news: NewsItem[]): void {
    const quietMs = Date.now() - this.#lastKeyAt;
    this.#takeInNews(news);
    this.#passes.endThoseOver();

    if (quietMs > IDLE_MINUTES * 60_000) {
      this.#close(`No key was pressed for ${IDLE_MINUTES} minutes.`);
    } else if (this.#refusal && quietMs > this.#refusal.reason.patienceMs) {
      this.#sendRefusal();
    } else if (!this.#refusal && !this.#isAwaitingPreview) {
      this.#showNextQuestion();
    }
  }

  /** Handles one read from the terminal, which holds several keys after a paste or fast typing. */
  press(keys: string): void {
    const isInterrupt = keys.includes(CTRL_C) || keys.includes(CTRL_D);
    this.#lastKeyAt = Date.now();
    this.#prompt.wipe();

    if (this.#refusal) {
      const message = isInterrupt ? undefined : this.#refusal.reason.type(keys);
      if (isInterrupt || message !== undefined) this.#sendRefusal(message);
    } else if (isInterrupt || CLOSE_KEY.test(keys)) {
      this.#close('');
    } else if (END_PASSES_KEY.test(keys) && this.#passes.states.length > 0) {
      this.#passes.endAll('you ended it');
      this.#sayBelowMenu(NO_PASS);
      // The screen has a new line, so the short wait starts again. `false` adds no longer one.
      this.#keys.startReading(false);
    } else {
      const isAccepted = this.#keys.press(keys, Object.keys(this.#shown?.offers ?? {}));
      if (isAccepted || !this.#shown || this.#hasSaidIgnored) return;
      this.#sayBelowMenu(IGNORED);
      this.#hasSaidIgnored = true;
    }
  }

  /** Called as the console closes. Ends every pass, and sends a no that still awaits its reason. */
  leave(news: NewsItem[]): void {
    this.#prompt.wipe();
    this.#takeInNews(news);
    this.#passes.endAll('the console was closed');
    // `true` says that the console is closing, so the summaries cannot wait for late records.
    this.#passes.sumUp(true);
    this.#sendRefusal();
  }

  #takeInNews(news: NewsItem[]): void {
    for (const item of news) {
      // A string is ready-made text from an older server, and has no record for a pass to note.
      if (typeof item !== 'string') this.#passes.hear(item);
    }
    this.#pendingNews = [...this.#pendingNews, ...news.flatMap(newsLines)].slice(-MOST_NEWS_LINES);
  }

  /** Moves on to the next question, unless the one on the screen is still waiting. */
  #showNextQuestion(): void {
    const ids = this.#screen.directory.waitingIds().filter((id) => !this.#unreadableIds.has(id));
    if (this.#shown && ids.includes(this.#shown.question.id)) return;

    if (this.#shown) {
      this.#prompt.wipe();
      say(this.#screen, 'That question has expired, or was answered elsewhere.', '');
      this.#wasReplaced = true;
    }
    this.#shown = undefined;
    say(this.#screen, ...this.#pendingNews.splice(0));
    this.#passes.sumUp();

    const [id, ...otherIds] = ids;
    if (id === undefined) return;
    this.#loadQuestion(id, (question) => {
      if (!question) {
        this.#unreadableIds.add(id);
        return;
      }
      this.#view = new QuestionView(this.#screen, question, otherIds.length);
      this.#approveOrAsk(question);
    });
  }

  /** Reads a question and previews its effect. Until that is done, no key answers anything. */
  #loadQuestion(id: string, use: (question: WaitingQuestion | undefined) => void): void {
    const loaded = readQuestion(this.#screen, id, 'console');
    const finish = (question: WaitingQuestion | undefined) => {
      this.#isAwaitingPreview = false;
      this.#whileOpen(() => use(question));
    };
    const closeWithError = (error: unknown) =>
      this.#whileOpen(() => {
        throw error;
      });

    this.#shown = undefined;
    this.#isAwaitingPreview = true;
    if (loaded instanceof Promise) loaded.then(finish, closeWithError);
    else finish(loaded);
  }

  /** Approves a question that a pass or a timed yes covers, and asks the person about any other. */
  #approveOrAsk(question: WaitingQuestion): void {
    const timed = this.#timedApprovals.find(question);
    const passYes = this.#passes.yesTo(question);
    if (passYes) {
      this.#answer(question, passYes, 'Approved by your pass.', ...this.#passes.states);
    } else if (timed) {
      const message = `Approved by your yes to this rule, which holds ${timed.minutesLeft} more min.`;
      this.#answer(question, timedYesUntil(timed.until), message);
    } else {
      this.#ask(question);
    }
  }

  #ask(question: WaitingQuestion): void {
    // Either case gets the longer wait, since it must not be answered out of habit.
    this.#keys.startReading(this.#wasReplaced || hasDanger(question));
    this.#wasReplaced = false;
    this.#menus.showAnswers(question, shortCoverLines(question));
    process.stdout.write(BELL);
  }

  /** Prints `lines` and then the keys on offer, with the question's command still in sight. */
  #showMenu(question: WaitingQuestion, offers: Offers, lines: string[]): void {
    const view = this.#view as QuestionView;
    const menu = [...this.#passes.states, ...keyLines(offers)];
    view.add(lines);
    view.keepInSight([...menu, ...BELOW_MENU]);
    view.add(menu);

    this.#shown = { question, offers };
    this.#hasSaidIgnored = false;
    this.#keys.tellIfReady();
  }

  #sayBelowMenu(line: string): void {
    if (this.#shown) this.#view?.add([line]);
    else say(this.#screen, line);
  }

  /** Previews the request again, and calls `approve` unless it would now do more than was shown. */
  #recheck(question: WaitingQuestion, approve: (current?: WaitingQuestion) => void): void {
    this.#loadQuestion(question.id, (current) => {
      if (!current || !doesMoreThanShown(current, question)) return approve(current);

      say(this.#screen, HAS_GROWN);
      this.#wasReplaced = true;
      this.#view = new QuestionView(this.#screen, current);
      this.#ask(current);
    });
  }

  /** Gives the reply and prints `lines`. Returns false if the question was no longer waiting. */
  #answer(
    question: WaitingQuestion,
    reply: Omit<Reply, 'by' | 'askedIn'>,
    ...lines: string[]
  ): boolean {
    const isGiven = answer(this.#screen, question, { ...reply, askedIn: 'console' });
    const report = isGiven ? lines : ['That question had expired, or was answered elsewhere.'];
    say(this.#screen, ...report, '');

    this.#shown = undefined;
    this.#refusal = undefined;
    if (!isGiven) this.#wasReplaced = true;
    return isGiven;
  }

  /** Prompts for the reason for a no. If Enter came with the `n`, the reason is empty. */
  #askWhyNot(question: WaitingQuestion, hasEnter: boolean): void {
    this.#refusal = { question, reason: new Reason() };
    if (hasEnter) this.#sendRefusal('');
  }

  /** Sends the pending no. `message` is absent if Enter never came: half a reason is not sent. */
  #sendRefusal(message?: string): void {
    if (!this.#refusal) return;
    this.#keys.endCaution();
    process.stdout.write('\n');

    const report = message === undefined ? 'Refused, with no reason given.' : 'Refused.';
    this.#answer(this.#refusal.question, { answer: 'no', message: message || undefined }, report);
  }
}
