import { accessSync, constants, readdirSync, readlinkSync, type Stats, statSync } from 'node:fs';
import { errnoOf, orUndefined } from '../../../core/problem.ts';
import type { Invocation } from '../../command.ts';
import { type FileChange, type PredictedFile, Unknown } from '../../effect.ts';
import { dangerOfChanging, isSecret, isWithin } from '../../sensitive.ts';
import { counted, nameOf } from '../../words.ts';
import { contentOf, requireRoot } from '../file-effect.ts';
import type { Located } from '../places.ts';
import { type Found, mountsUnder, walk } from '../walk.ts';
import { Fails, locate, requireUnprotected } from './locate.ts';
import { type Maker, makerOf } from './maker.ts';

const MOST_COMPARED = 50;

export const parentOf = (path: string) => path.slice(0, path.lastIndexOf('/')) || '/';
export const isKernels = (path: string) => /^\/(proc|sys)\//.test(path);
export const isSame = (one: Stats, other?: Stats) =>
  one.ino === other?.ino && one.dev === other.dev;
export const accessOf = ({ mode, uid, gid }: Stats) => ({ mode: mode & 0o7777, uid, gid });

/** What an entry would be under another name. */
export function likeness({ path, entry }: Found): PredictedFile {
  if (entry.isSymbolicLink()) return { type: 'link', target: readlinkSync(path) };
  if (entry.isDirectory()) return { type: 'directory' };
  if (entry.isFile() && !isKernels(path)) return { type: 'file', bytes: entry.size };
  if (path === '/dev/null') return { type: 'file', bytes: 0 };
  throw new Unknown(`${nameOf(path)} is no ordinary file`);
}

const isRunning = (entry: Stats) =>
  (entry.mode & 0o111) !== 0 &&
  readdirSync('/proc').some(
    (id) => /^\d/.test(id) && orUndefined(() => isSame(entry, statSync(`/proc/${id}/exe`))),
  );

function requirePlainWrite({ path, entry }: Found): void {
  if (entry.isDirectory()) throw new Fails(`${nameOf(path)} is a directory`);
  const unknown = (why: string, danger = dangerOfChanging(path)) =>
    new Unknown(`${nameOf(path)} ${why}`, danger ? [danger] : []);
  if (entry.isBlockDevice())
    throw unknown('is a device', `it writes over the disk ${nameOf(path)}.`);
  if (!entry.isFile()) throw unknown('is a device, a pipe or a socket');
  if (entry.nlink > 1)
    throw unknown(`has ${counted(entry.nlink - 1, 'other name')}, which would change with it`);
  if (isRunning(entry)) throw unknown('is running, so the kernel may refuse to write it');
  requireUnprotected(path, entry);
}

/** What a command has done so far, on paper. Where one step depends on an earlier one, the effect is unknown. */
export class Draft {
  readonly command: Invocation;
  readonly maker: Maker;
  readonly changes = new Map<string, FileChange>();
  /** Where each written path has its content from. */
  readonly sources = new Map<string, Found>();
  /** What a reader of a name finds before and after, where one of the two is a link. They are for the diff alone. */
  readonly views: FileChange[] = [];
  readonly failures: string[] = [];
  readonly notes: string[] = [];
  /** The links that it writes through. */
  readonly links: string[] = [];
  readonly mounts = [...mountsUnder('/').keys()];
  /** The trees that were too large to count. */
  readonly cut: string[] = [];
  private compared = 0;

  constructor(command: Invocation) {
    requireRoot(command);
    this.command = command;
    this.maker = makerOf(command);
  }

  /** For a case in which the makers' programs differ. */
  only(makers: Maker[], what: string): void {
    if (!makers.includes(this.maker))
      throw new Unknown(
        `sudo39 does not know what the ${this.command.name} of ${this.maker} does with ${what}`,
      );
  }

  /** One operand's work. The program goes on after a failure. */
  attempt<Result>(work: () => Result): Result | undefined {
    if (performance.now() > this.command.deadline)
      throw new Unknown('it has too many files to look at in time');
    try {
      return work();
    } catch (error) {
      if (!(error instanceof Fails)) throw error;
      this.failures.push(error.message);
      return undefined;
    }
  }

  absolute(word: string): string {
    if (word === '') throw new Unknown('one of its paths is empty');
    return word.startsWith('/') ? word : `${this.command.cwd}/${word}`;
  }

  untouched(path: string): false {
    if (this.changes.has(path))
      throw new Unknown(`it uses ${nameOf(path)} again after changing it`);
    return false;
  }

  place(word: string, follows = false): Located {
    const place = locate(this.absolute(word), { follows, passes: (path) => this.untouched(path) });
    // uutils can spin for ever on a loop of links that it has no need to follow, so we look for one.
    if (this.maker === 'uutils' && place.entry?.isSymbolicLink()) this.peek(word, true);
    return place;
  }

  /** Nothing where the way to it is broken. */
  peek(word: string, follows = false): Located | undefined {
    try {
      return this.place(word, follows);
    } catch (error) {
      if (error instanceof Fails) return undefined;
      throw error;
    }
  }

  existing(word: string, follows = false): Found {
    const { path, entry } = this.place(word, follows);
    if (!entry) throw new Fails(`${nameOf(path)} does not exist`);
    return { path, entry };
  }

  /** The file that is really written, with a note if that is not the one named. */
  through(word: string): Located {
    const [name, real] = [this.place(word), this.place(word, true)];
    if (name.path === real.path) return real;
    this.notes.push(`${nameOf(name.path)} is a link that leads to ${nameOf(real.path)}.`);
    this.links.push(`${name.path} ${real.path}`);
    return real;
  }

  mountOf(path: string): string | undefined {
    return this.mounts
      .filter((mount) => isWithin(path, mount))
      .sort((one, other) => other.length - one.length)[0];
  }

  /** All that is at and under a source which goes to `target`. */
  tree(top: Found, target: string): Found[] {
    if (!top.entry.isDirectory()) return [top];
    const mount = this.mounts.find((path) => path !== top.path && isWithin(path, top.path));
    if (mount) throw new Unknown(`another file system is mounted at ${nameOf(mount)}`);
    const { found, isCut } = walk(this.command, top);
    for (const { path } of found) this.untouched(path);
    if (isCut) this.cut.push(target);
    if (isCut) this.notes.push(`sudo39 could not look through all of ${nameOf(top.path)}.`);
    return found;
  }

  /** For the diff, so only where something is replaced. A key's content is never shown. */
  contentFor(target: Located, { path, entry }: Found): Buffer | undefined {
    if (!target.entry || isSecret(path) || ++this.compared > MOST_COMPARED) return undefined;
    return contentOf({ path, before: entry });
  }

  private record(change: FileChange, needsRightTo: string): void {
    this.untouched(change.path);
    if (isKernels(change.path))
      throw new Unknown(`the kernel decides what a write to ${nameOf(change.path)} does`);
    try {
      if (!this.changes.has(needsRightTo)) accessSync(needsRightTo, constants.W_OK);
    } catch (error) {
      if (errnoOf(error) !== 'EACCES')
        throw new Unknown(`${nameOf(needsRightTo)} is read-only, even for root`);
    }
    this.changes.set(change.path, change);
  }

  /** Makes, replaces or removes a name. Other names of the same file keep what they have. */
  put({ path, entry }: Located, after: PredictedFile | undefined, source?: Found): void {
    if (entry && this.mounts.includes(path)) throw new Unknown(`${nameOf(path)} is a mount point`);
    if (entry && !entry.isFile() && !entry.isDirectory() && !entry.isSymbolicLink())
      throw new Unknown(`${nameOf(path)} is no ordinary file`);
    this.record(
      { path, before: entry, after: after && { ...after, isWritten: true } },
      parentOf(path),
    );
    if (source) this.sources.set(path, source);
  }

  /** Opens a file and writes into it, so one that exists keeps its owner and mode. */
  write({ path, entry }: Located, after: Omit<PredictedFile, 'type'>, source?: Found): void {
    if (entry) requirePlainWrite({ path, entry });
    const outcome: PredictedFile = { type: 'file', isWritten: true, uid: 0 };
    Object.assign(outcome, entry && accessOf(entry), after);
    this.record({ path, before: entry, after: outcome }, entry ? path : parentOf(path));
    if (source) this.sources.set(path, source);
  }

  /** Gives a directory that exists another owner or mode. */
  adjust({ path, entry }: Found, access: Pick<PredictedFile, 'mode' | 'uid' | 'gid'>): void {
    this.record(
      { path, before: entry, after: { type: 'directory', ...accessOf(entry), ...access } },
      path,
    );
  }
}
