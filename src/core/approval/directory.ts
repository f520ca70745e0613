import { randomBytes } from 'node:crypto';
import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  type Stats,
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

// The approvals directory is where questions wait for a person at a terminal, and where the answers
// arrive. The gate uses one of root's, and a server without a gate one of the user's. Each question
// is a file named DIGEST.ID.KIND, where DIGEST stands for the request and a person types ID.
// Answering renames the file, from `question` through `claimed` to `grant` or `refusal`. Whoever
// asked then deletes it, so an answer is used once. A file expires by its modification time.

/**
 * A waiting question. Its file holds the rest: the gate's facts, or a server's finished wording.
 */
export interface Posted {
  digest: string;
  id: string;
}

/** One question or answer in the directory. */
interface ApprovalFile extends Posted {
  kind?: string;
  path: string;
  entry: Stats;
}

/** Returns the fields with which an audit record says how an approval was given, and by whom. */
export function replyFields(reply: StoredReply): Record<string, string | undefined> {
  const { id, askedIn, scope, by } = reply;
  return { approval_id: id, asked_in: askedIn, approval_scope: scope, answered_by: by };
}

// The agent can post questions at will, so their number and their total size are capped.
const MOST_WAITING = 32;
const MOST_WAITING_BYTES = 64 * MIB;
const FILE_NAME = /^([0-9a-f]{64})\.([0-9a-f]{8})\.(question|claimed|grant|refusal)$/;
/** Other code keeps these here: a policy file that a person has accepted, and a pass's marker. */
const NEVER_EXPIRES = /\.(accepted|pass)$/;
const GROUP_AND_OTHER_BITS = 0o077;

/** The marker file in which an open console keeps its process id. */
export const CONSOLE_MARKER = 'console';
/** A console renews its marker far more often. An older one may name a reused process id. */
const STALE_MARKER_MS = 15_000;

/** Returns the process id of the console that is open on this directory, if there is one. */
export function openConsole({ path }: AskingDirectory): number | undefined {
  const marker = join(path, CONSOLE_MARKER);
  if (!existsSync(marker)) return undefined;
  return orUndefined(() => {
    const pid = Number(readFileSync(marker, 'utf8'));
    const isFresh = Math.abs(Date.now() - statSync(marker).mtimeMs) < STALE_MARKER_MS;
    // Signal 0 only checks that the process exists, and throws if it does not.
    return pid > 0 && isFresh && process.kill(pid, 0) ? pid : undefined;
  });
}

function hasExpired(name: string, { mtimeMs }: Stats): boolean {
  const seconds = name.endsWith('.question') ? LIMITS.questionSecs : LIMITS.approvalSecs;
  // A time in the future counts too, so that setting the clock back does not prolong a grant.
  return !NEVER_EXPIRES.test(name) && Math.abs(Date.now() - mtimeMs) > seconds * 1000;
}

/**
 * The asking side of the approvals directory. answering.ts adds the other side.
 * Methods throw when the directory is not private or cannot be written.
 */
export class AskingDirectory {
  constructor(readonly path: string) {}

  /** Whether the directory exists. Throws if it does, but is open to anyone else. */
  #exists(): boolean {
    const directory = lstatSync(this.path, { throwIfNoEntry: false });
    if (!directory) return false;
    // Windows has no `getuid`, and no such modes.
    const isOpenToOthers =
      process.getuid &&
      (directory.uid !== process.getuid() || (directory.mode & GROUP_AND_OTHER_BITS) !== 0);
    if (!directory.isDirectory() || isOpenToOthers)
      throw new Error(`${this.path} must be a directory of this user's own, with mode 700`);
    return true;
  }

  /** Returns the path for a file in this directory, and makes the directory if it is missing. */
  privateFile(name: string): string {
    if (!this.#exists()) mkdirSync(this.path, { recursive: true, mode: 0o700 });
    return join(this.path, name);
  }

  /**
   * Lists the questions and answers, or those of one kind. It also deletes whatever has expired.
   */
  protected entries(wantedKind?: string): ApprovalFile[] {
    const names = this.#exists() ? readdirSync(this.path) : [];
    return names.flatMap((name) => {
      const path = join(this.path, name);
      const entry = lstatSync(path, { throwIfNoEntry: false });
      if (entry && hasExpired(name, entry)) {
        removeTree(path);
        return [];
      }
      const [, digest, id, kind] = FILE_NAME.exec(name) ?? [];
      const isWanted = wantedKind === undefined || kind === wantedKind;
      return entry && digest && id && isWanted ? [{ digest, id, kind, path, entry }] : [];
    });
  }

  /**
   * Leaves a question, and returns the id by which a person answers it.
   * If the same question waits already, that one keeps its id and its time starts again.
   */
  post<Shown extends Pick<Posted, 'digest'>>({ digest, ...shown }: Shown): string {
    const waiting = this.entries('question');
    // A question may hold a command's stdin, so it must be deleted on time even if nothing else
    // lists the directory by then.
    const deleteExpired = () => orUndefined(() => this.entries());
    setTimeout(deleteExpired, (LIMITS.questionSecs + 1) * 1000).unref();

    const same = waiting.find((entry) => entry.digest === digest);
    if (same && succeeds(() => utimesSync(same.path, new Date(), new Date()))) return same.id;

    const content = JSON.stringify(shown);
    const bytes = waiting.reduce((sum, { entry }) => sum + entry.size, Buffer.byteLength(content));
    if (waiting.length >= MOST_WAITING || bytes > MOST_WAITING_BYTES)
      throw new Error(`too many questions are waiting already; each expires after an hour`);
    const id = randomBytes(4).toString('hex');
    this.#write(`${digest}.${id}.question`, content);
    return id;
  }

  /** Writes a file under another name first, so that nobody reads half of it. */
  #write(name: string, content: string): void {
    const path = this.privateFile(name);
    const draft = `${path}.new`;
    withReserve(() => {
      // An earlier attempt that met a full disk may have left part of a draft.
      removeFile(draft);
      writeFileSync(draft, content, { mode: 0o600, flag: 'wx' });
      renameSync(draft, path);
    });
  }

  /** Stores what is left of a spent grant for a list of steps, under the next step's digest. */
  grant(digest: string, rest: StoredReply): void {
    this.#write(`${digest}.${rest.id}.grant`, JSON.stringify(rest));
  }

  /**
   * Whether an answer is still in force. A timed yes ends when its time is up, when the console
   * that gave it closes, or when its marker file (`sign`) is deleted.
   */
  lasts({ lasts: limits }: StoredReply): boolean {
    if (!limits) return true;
    return (
      limits.until > Date.now() &&
      limits.console === openConsole(this) &&
      existsSync(join(this.path, limits.sign ?? CONSOLE_MARKER))
    );
  }

  /** Whether the question with this id still waits, or is being answered at this moment. */
  isUnanswered(id: string): boolean {
    // If an answer renames the file during a listing, the listing shows neither name. So try twice.
    const findKind = () => this.entries().find((entry) => entry.id === id)?.kind;
    const kind = findKind() ?? findKind();
    return kind === 'question' || kind === 'claimed';
  }

  /** Deletes a question that nobody waits for any more, or a yes to it. Returns whether it did. */
  withdraw(id: string): boolean {
    const remove = () =>
      this.entries().some(
        (file) =>
          file.id === id && file.kind !== 'refusal' && succeeds(() => unlinkSync(file.path)),
      );
    // An answer may rename the file during the first attempt. The second finds its new name.
    return remove() || remove();
  }

  /**
   * Reads the files of one kind for a digest, and leaves out answers that are no longer in force.
   */
  #replies(kind: string, digest: string): { path: string; reply: StoredReply }[] {
    // A file that does not parse still counts, since the first releases left grants empty.
    const readReply = (path: string) =>
      kind === 'question' ? {} : orUndefined(() => JSON.parse(readFileSync(path, 'utf8')));
    return this.entries(kind)
      .filter((entry) => entry.digest === digest)
      .map(({ id, path }) => ({ path, reply: { ...readReply(path), id } }))
      .filter(({ reply }) => this.lasts(reply));
  }

  /** Whether a grant for this digest waits that `fits` accepts. It is not spent. */
  isGranted(digest: string, fits = (_reply: StoredReply) => true): boolean {
    return this.#replies('grant', digest).some(({ reply }) => fits(reply));
  }

  /**
   * Deletes and returns the first file of this kind and digest that `fits` accepts. Only one caller
   * gets each file, even across processes, since only one unlink can succeed.
   */
  take(
    kind: 'question' | 'grant' | 'refusal',
    digest: string,
    fits = (_reply: StoredReply) => true,
  ): StoredReply | undefined {
    const taken = this.#replies(kind, digest).find(
      ({ path, reply }) => fits(reply) && succeeds(() => unlinkSync(path)),
    );
    return taken?.reply;
  }
}
