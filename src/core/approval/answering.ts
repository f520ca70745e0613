import { readFileSync, renameSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { withReserve } from '../gate/reserve.ts';
import { errnoOf, orUndefined, succeeds } from '../problem.ts';
import { AskingDirectory, type Posted } from './directory.ts';
import type { Reply } from './grant.ts';

/** Adds the side of the person who answers, which the gate never takes. */
export class ApprovalDirectory extends AskingDirectory {
  /** The oldest first. */
  waitingIds(): string[] {
    return this.entries('question')
      .sort((one, other) => one.entry.birthtimeMs - other.entry.birthtimeMs)
      .map(({ id }) => id);
  }

  read(id: string): Posted | undefined {
    const found = this.entries('question').find((entry) => entry.id === id);
    return (
      found &&
      orUndefined(() => ({
        ...JSON.parse(readFileSync(found.path, 'utf8')),
        digest: found.digest,
        id,
      }))
    );
  }

  /** False when the question was no longer waiting. Of two who race, one gets true. */
  answer({ digest, id }: Posted, reply: Reply): boolean {
    const named = (kind: string) => join(this.path, `${digest}.${id}.${kind}`);
    function claim(): void {
      // A question lasts longer than an answer, and must not count as an old one.
      utimesSync(named('question'), new Date(), new Date());
      renameSync(named('question'), named('claimed'));
    }
    if (!this.waitingIds().includes(id) || !succeeds(claim)) return false;
    try {
      // No step brings back a question that was withdrawn meanwhile.
      truncateSync(named('claimed'));
      withReserve(() => writeFileSync(named('claimed'), JSON.stringify(reply), { flag: 'r+' }));
      renameSync(named('claimed'), named(reply.answer === 'yes' ? 'grant' : 'refusal'));
      return true;
    } catch (error) {
      if (errnoOf(error) === 'ENOENT') return false;
      throw error;
    }
  }
}
