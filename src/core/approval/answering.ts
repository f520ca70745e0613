import { readFileSync, renameSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { withReserve } from '../gate/reserve.ts';
import { errnoOf, orUndefined, succeeds } from '../problem.ts';
import { AskingDirectory, type Posted } from './directory.ts';
import type { Reply } from './grant.ts';

// The answering side of the approvals directory (directory.ts), for the approver and the console.
// It has a file of its own so that the gate's bundle holds no code that can answer a question.

export class ApprovalDirectory extends AskingDirectory {
  /** Returns the ids of the questions that wait for an answer, the oldest first. */
  waitingIds(): string[] {
    return this.entries('question')
      .sort((one, other) => one.entry.birthtimeMs - other.entry.birthtimeMs)
      .map(({ id }) => id);
  }

  /** Returns the question with this id, if it still waits and can be read. */
  read(id: string): Posted | undefined {
    const found = this.entries('question').find((entry) => entry.id === id);
    const parse = (path: string) => JSON.parse(readFileSync(path, 'utf8'));
    return found && orUndefined(() => ({ ...parse(found.path), digest: found.digest, id }));
  }

  /**
   * Turns a question's file into a grant or a refusal. Returns false if the question no longer
   * waits. Of two people who answer at once, only one can claim it, and only that one gets true.
   */
  answer({ digest, id }: Posted, reply: Reply): boolean {
    const pathAs = (kind: string) => join(this.path, `${digest}.${id}.${kind}`);
    function claim(): void {
      // An answer expires sooner than a question, so the file's age must start again.
      utimesSync(pathAs('question'), new Date(), new Date());
      renameSync(pathAs('question'), pathAs('claimed'));
    }
    if (!this.waitingIds().includes(id) || !succeeds(claim)) return false;

    try {
      // None of these creates the file, so a question that is withdrawn meanwhile stays withdrawn.
      truncateSync(pathAs('claimed'));
      withReserve(() => writeFileSync(pathAs('claimed'), JSON.stringify(reply), { flag: 'r+' }));
      renameSync(pathAs('claimed'), pathAs(reply.answer === 'yes' ? 'grant' : 'refusal'));
      return true;
    } catch (error) {
      if (errnoOf(error) === 'ENOENT') return false;
      throw error;
    }
  }
}
