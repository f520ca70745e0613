import { utimesSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import type { ApprovalDirectory } from '../../core/approval/answering.ts';
import type { Audit } from '../../core/audit/record.ts';
import { ownName } from '../../core/host/accounts.ts';
import { errnoOf, messageOf, orUndefined } from '../../core/problem.ts';
import { escapeForTerminal, mention } from '../../core/text.ts';
import { findNotifier, NOTIFIER_SECS, runNotifier } from './notifier.ts';

const PATIENCE_MS = 10_000;
/** As many as can wait. An agent that asks and withdraws could otherwise start notifiers without end. */
const MOST_AT_ONCE = 32;

const plain = (name: string) => name.replace(/[^a-z0-9-]/gi, '-');

/** It may cross other people's servers and be read as markup, so it holds nothing of the request. */
function noticeOf(id: string): string {
  const machine = hostname().replace(/\..*/, '');
  return `sudo39 waits for your answer to question ${plain(id)}, from ${plain(ownName())} on ${plain(machine)}.`;
}

/** Tells a person who is not looking that a question waits. Nothing here fails or delays a call. */
export class Notices {
  readonly #setting: string | false | undefined;
  readonly #directory: ApprovalDirectory;
  readonly #audit: Audit;
  readonly #sent = new Set<string>();
  #atOnce = 0;

  constructor(setting: string | false | undefined, directory: ApprovalDirectory, audit: Audit) {
    [this.#setting, this.#directory, this.#audit] = [setting, directory, audit];
  }

  /** Where a console or a dialog shows the question, the person, or their pass, first gets time to answer. */
  tell(id: string, isShown: boolean, isUnanswered: () => boolean | Promise<boolean>): void {
    const send = async () => (!isShown || (await isUnanswered())) && this.#send(id);
    const record = (error: unknown) =>
      this.#audit({
        event: 'error',
        code: 'notice_failed',
        approval_id: id,
        message: escapeForTerminal(messageOf(error)),
      });
    if (isShown) setTimeout(() => send().catch(record), PATIENCE_MS).unref();
    else send().catch(record);
  }

  /** A repeated command asks the same question from a new process, so a file says that its notice has gone out. */
  #isFirst(id: string): boolean {
    let isFirst = !this.#sent.has(id);
    this.#sent.add(id);
    // By its ending the file lasts as long as a question does, and a listing clears the old ones away.
    orUndefined(() => this.#directory.waitingIds());
    const mark = () => this.#directory.privateFile(`notice-of.${plain(id)}.question`);
    try {
      writeFileSync(mark(), '', { flag: 'wx', mode: 0o600 });
    } catch (error) {
      isFirst &&= errnoOf(error) !== 'EEXIST';
      orUndefined(() => utimesSync(mark(), new Date(), new Date()));
    }
    return isFirst;
  }

  async #send(id: string): Promise<void> {
    const notifier = findNotifier(this.#setting);
    if (!notifier) return;
    if ('fault' in notifier) throw new Error(notifier.fault);
    if (this.#atOnce >= MOST_AT_ONCE)
      throw new Error(`${MOST_AT_ONCE} notices have gone out in ${NOTIFIER_SECS} seconds.`);
    if (!this.#isFirst(id)) return;
    this.#atOnce++;
    setTimeout(() => this.#atOnce--, NOTIFIER_SECS * 1000).unref();
    const ending = await runNotifier(notifier, noticeOf(id));
    // A login with no desktop often has a bus all the same, and then nobody has asked for a notice.
    if (ending && this.#setting)
      throw new Error(`The notifier ${mention(this.#setting)} ended with ${ending}.`);
  }
}
