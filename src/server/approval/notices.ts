import { utimesSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import type { ApprovalDirectory } from '../../core/approval/answering.ts';
import type { Audit } from '../../core/audit/record.ts';
import { currentUserName } from '../../core/host/accounts.ts';
import { errnoOf, messageOf, orUndefined } from '../../core/problem.ts';
import { escapeForTerminal, mention } from '../../core/text.ts';
import { findNotifier, NOTIFIER_SECS, runNotifier } from './notifier.ts';

// Tells a person who is not watching that a question waits, by a desktop notification or the
// program that SUDO39_NOTIFY names. This file decides when. notifier.ts runs the program.

/** How long a question that is already on a screen may go unanswered before a notice is sent. */
const PATIENCE_MS = 10_000;
/**
 * The most notifiers that may be running, which is as many as questions can wait. An agent that
 * asks and withdraws could otherwise start them without end.
 */
const MOST_AT_ONCE = 32;

const withoutSymbols = (name: string) => name.replace(/[^a-z0-9-]/gi, '-');

/** A notice may cross other people's servers and be read as markup, so it quotes no request. */
function noticeText(id: string): string {
  const machine = hostname().replace(/\..*/, '');
  return `sudo39 waits for your answer to question ${withoutSymbols(id)}, from ${withoutSymbols(currentUserName())} on ${withoutSymbols(machine)}.`;
}

/** Sends at most one notice for each question. Nothing here fails or delays a call. */
export class Notices {
  /** SUDO39_NOTIFY: false if it is off, and undefined if it is not set. */
  readonly #setting: string | false | undefined;
  readonly #directory: ApprovalDirectory;
  readonly #audit: Audit;
  readonly #sent = new Set<string>();
  /** How many notifiers were started so recently that they may still be running. */
  #recentNotifiers = 0;

  constructor(setting: string | false | undefined, directory: ApprovalDirectory, audit: Audit) {
    this.#setting = setting;
    this.#directory = directory;
    this.#audit = audit;
  }

  /**
   * Sends a notice of the question. If a console or a dialog shows it (`isShown`), the notice waits
   * a while, and goes out only if nobody has answered by then.
   */
  tell(id: string, isShown: boolean, isUnanswered: () => boolean | Promise<boolean>): void {
    const send = async () => {
      if (!isShown || (await isUnanswered())) await this.#send(id);
    };
    const recordFailure = (error: unknown) =>
      this.#audit({
        event: 'error',
        code: 'notice_failed',
        approval_id: id,
        message: escapeForTerminal(messageOf(error)),
      });
    if (isShown) setTimeout(() => send().catch(recordFailure), PATIENCE_MS).unref();
    else send().catch(recordFailure);
  }

  /**
   * Whether the question has had no notice yet. From now on it has. A repeated command asks the
   * same question from a new process, so a marker file remembers this too.
   */
  #claimNotice(id: string): boolean {
    let isFirst = !this.#sent.has(id);
    this.#sent.add(id);

    // The marker's name ends in `.question`, so it expires as a question does. Listing the
    // directory is what deletes the expired files.
    orUndefined(() => this.#directory.waitingIds());
    const marker = () => this.#directory.privateFile(`notice-of.${withoutSymbols(id)}.question`);
    try {
      writeFileSync(marker(), '', { flag: 'wx', mode: 0o600 });
    } catch (error) {
      isFirst &&= errnoOf(error) !== 'EEXIST';
      // The question has been asked again, so its marker starts a new lifetime.
      orUndefined(() => utimesSync(marker(), new Date(), new Date()));
    }
    return isFirst;
  }

  async #send(id: string): Promise<void> {
    const notifier = findNotifier(this.#setting);
    if (!notifier) return;
    if ('fault' in notifier) throw new Error(notifier.fault);
    if (this.#recentNotifiers >= MOST_AT_ONCE)
      throw new Error(`${MOST_AT_ONCE} notices have gone out in ${NOTIFIER_SECS} seconds.`);
    if (!this.#claimNotice(id)) return;

    this.#recentNotifiers++;
    setTimeout(() => this.#recentNotifiers--, NOTIFIER_SECS * 1000).unref();
    const failure = await runNotifier(notifier, noticeText(id));
    // A failure counts only if the user asked for notices. A login with no desktop often has a
    // D-Bus session all the same, and there notify-send fails.
    if (failure && this.#setting)
      throw new Error(`The notifier ${mention(this.#setting)} ended with ${failure}.`);
  }
}
