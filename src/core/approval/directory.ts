import { randomBytes } from 'node:crypto';
import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  unlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { withReserve } from '../gate/reserve.ts';
import { removeFile, removeTree } from '../host/remove.ts';
import { LIMITS, MIB } from '../limits.ts';
import { orUndefined, succeeds } from '../problem.ts';
import type { StoredReply } from './grant.ts';

/** The gate's facts, or a question that a server has worded. */
export interface Posted {
  digest: string;
  id: string;
}

export function replyFields({
  id,
  askedIn,
  scope,
  by,
}: StoredReply): Record<string, string | undefined> {
  return { approval_id: id, asked_in: askedIn, approval_scope: scope, answered_by: by };
}

const MOST_WAITING = 32;
const MOST_WAITING_BYTES = 64 * MIB;
const FILE_NAME = /^([0-9a-f]{64})\.([0-9a-f]{8})\.(question|claimed|grant|refusal)$/;

export const SIGN = 'console';
// The sign is renewed far more often. This is for a process id that has passed to another program.
const STALE_MS = 15_000;

/** The process id of the console that is open. */
export function openConsole({ path }: AskingDirectory): number | undefined {
  const sign = join(path, SIGN);
  if (!existsSync(sign)) return undefined;
  return orUndefined(() => {
    const pid = Number(readFileSync(sign, 'utf8'));
    const isFresh = Math.abs(Date.now() - statSync(sign).mtimeMs) < STALE_MS;
    return pid > 0 && isFresh && process.kill(pid, 0) ? pid : undefined;
  });
}

/**
 * Questions that wait for a terminal, and the one-use grants and refusals that answer them, as `DIGEST.ID.KIND` files.
 * This is the side of whoever asks. A file's age is its expiry.
 * Methods throw when the directory is not private or cannot be written.
 */
export class AskingDirectory {
  constructor(readonly path: string) {}

  #exists(): boolean {
    const directory = lstatSync(this.path, { throwIfNoEntry: false });
    if (!directory) return false;
    if (
      !directory.isDirectory() ||
      (process.getuid && (directory.uid !== process.getuid() || (directory.mode & 0o077) !== 0))
    ) {
      throw new Error(`${this.path} must be a directory of this user's own, with mode 700`);
    }
    return true;
  }

  /** For another file that must be as private. */
  privateFile(name: string): string {
    if (!this.#exists()) mkdirSync(this.path, { recursive: true, mode: 0o700 });
    return join(this.path, name);
  }

  protected entries(kind?: string) {
    return (this.#exists() ? readdirSync(this.path) : []).flatMap((name) => {
      const path = join(this.path, name);
      const entry = lstatSync(path, { throwIfNoEntry: false });
      const seconds = name.endsWith('.question') ? LIMITS.questionSecs : LIMITS.approvalSecs;
      // Either way round, so that a clock set back does not prolong a grant.
      if (
        entry &&
        !/\.(accepted|pass)$/.test(name) &&
        Math.abs(Date.now() - entry.mtimeMs) > seconds * 1000
      ) {
        removeTree(path);
        return [];
      }
      const [, digest, id, found] = FILE_NAME.exec(name) ?? [];
      return entry && digest && id && found === (kind ?? found)
        ? [{ digest, id, kind: found, path, entry }]
        : [];
    });
  }

  /** Returns the id to approve it by. While the same question waits, it keeps its id and its time starts again. */
  post<Shown extends Pick<Posted, 'digest'>>({ digest, ...shown }: Shown): string {
    const waiting = this.entries('question');
    // It may hold a command's stdin, so it goes on time even if nobody looks again.
    setTimeout(() => orUndefined(() => this.entries()), (LIMITS.questionSecs + 1) * 1000).unref();
    const same = waiting.find((entry) => entry.digest === digest);
    if (same && succeeds(() => utimesSync(same.path, new Date(), new Date()))) return same.id;
    const content = JSON.stringify(shown);
    const bytes = waiting.reduce((sum, { entry }) => sum + entry.size, Buffer.byteLength(content));
    if (waiting.length >= MOST_WAITING || bytes > MOST_WAITING_BYTES) {
      throw new Error(`too many questions are waiting already; each expires after an hour`);
    }
    const id = randomBytes(4).toString('hex');
    this.#write(`${digest}.${id}.question`, content);
    return id;
  }

  #write(name: string, content: string): void {
    const path = this.privateFile(name);
    withReserve(() => {
      // A try that met a full disk has left a part.
      removeFile(`${path}.new`);
      writeFileSync(`${path}.new`, content, { mode: 0o600, flag: 'wx' });
      renameSync(`${path}.new`, path);
    });
  }

  /** Only for what is left of a grant that has been taken. */
  grant(digest: string, rest: StoredReply): void {
    this.#write(`${digest}.${rest.id}.grant`, JSON.stringify(rest));
  }

  lasts({ lasts }: StoredReply): boolean {
    if (!lasts) return true;
    return (
      lasts.until > Date.now() &&
      lasts.console === openConsole(this) &&
      existsSync(join(this.path, lasts.sign ?? SIGN))
    );
  }

  isUnanswered(id: string): boolean {
    // An answer renames the file, and a listing that this overtakes shows neither name.
    const look = () => this.entries().find((entry) => entry.id === id)?.kind;
    const kind = look() ?? look();
    return kind === 'question' || kind === 'claimed';
  }

  /** Takes back a question that nobody waits for any more, and a yes to it. Returns whether there was one. */
  withdraw(id: string): boolean {
    // An answer renames the file, so a second look finds what the first one missed.
    const remove = () =>
      this.entries().some(
        (found) =>
          found.id === id && found.kind !== 'refusal' && succeeds(() => unlinkSync(found.path)),
      );
    return remove() || remove();
  }

  #replies(kind: string, digest: string): { path: string; reply: StoredReply }[] {
    // The first releases left grants empty.
    const replyIn = (path: string) =>
      kind === 'question' ? {} : orUndefined(() => JSON.parse(readFileSync(path, 'utf8')));
    return this.entries(kind)
      .filter((entry) => entry.digest === digest)
      .map(({ id, path }) => ({ path, reply: { ...replyIn(path), id } }))
      .filter(({ reply }) => this.lasts(reply));
  }

  isGranted(digest: string, fits = (_reply: StoredReply) => true): boolean {
    return this.#replies('grant', digest).some(({ reply }) => fits(reply));
  }

  /** Only one caller gets each, across processes too, since only one unlink succeeds. */
  take(
    kind: 'question' | 'grant' | 'refusal',
    digest: string,
    fits = (_reply: StoredReply) => true,
  ): StoredReply | undefined {
    return this.#replies(kind, digest).find(
      ({ path, reply }) => fits(reply) && succeeds(() => unlinkSync(path)),
    )?.reply;
  }
}
