import type { Targets } from '../effects/effect.ts';
import { withinAny } from '../effects/files/trees.ts';
import { firstNames } from '../effects/words.ts';
import type { Disk } from './disks.ts';
import { type RawPath, textOf } from './pinned.ts';
import type { State } from './state.ts';

// The types of `change.json`, the record of what one approved command did, and a few helpers on
// them. This is version 1 of the store's format. It is released, so no stored field may be renamed,
// and later versions must read it. docs/undo.md describes the store.

export const FORMAT = 1;

/** One path that a command changed. With no `before` it was made, and with no `after` deleted. */
export interface Entry {
  path: RawPath;
  before?: State;
  after?: State;
  /** Who owned the directory that held the path. */
  parentUid?: number;
  /** A hard link that still led to the old file when the command ended. An undo links to it. */
  twin?: RawPath;
}

/** A path that is compared before and after a command. The format calls these "places". */
export interface WatchedPath {
  path: RawPath;
  /** Everything under the path is watched too. */
  isTree?: boolean;
  /** The command changes only the owner, mode or times, so the content needs no copy. */
  isAccess?: boolean;
}

/** What a command was expected to change. Commands that overlap tell their work apart by this. */
export interface Scope extends Pick<Targets, 'units' | 'settings'> {
  /** The paths that the preview said the command would change. */
  places: WatchedPath[];
  /** Paths that the command may change, such as those that a script mentions. */
  named: WatchedPath[];
  /** The words of the facts that were approved, which include the packages to be added. */
  words: string[];
  /**
   * How much the command may change.
   * - `files`: its `places` and nothing else.
   * - `system`: also /etc, and its `units` and `settings`.
   * - `packages`: also the installed packages.
   * - `unknown`: anything.
   */
  breadth: 'files' | 'system' | 'packages' | 'unknown';
}

/** How the machine after a command differs from the machine before it. */
export interface Difference {
  entries: Entry[];
  /** The systemd units that were started. */
  started: string[];
  /** The systemd units that were stopped. */
  stopped: string[];
  /** Kernel settings, by their paths under /proc/sys. */
  settings: [path: string, before: string, after: string][];
  /** Packages that were installed, each as "dpkg NAME" or "rpm NAME.ARCH". */
  added: string[];
  /** Packages that were removed or replaced, named in the same way. */
  replaced: string[];
}

/** What one approved run did, with the means to undo it. `change.json` holds it. */
export interface Change extends Difference {
  version: typeof FORMAT;
  runId: string;
  /** The command line as the audit log has it, with secrets masked. */
  command: string;
  startedAt: number;
  /** When the command ended. While it still runs, the time at which its limit will stop it. */
  endedAt: number;
  /** The process that records the command, with its start time. Absent once the command ends. */
  recorder?: { pid: number; birth?: string };
  scope: Scope;
  /** The question that the person approved said `Undo: yes`. */
  isPromised: boolean;
  /** Present if the change cannot be undone, and says why. Only its presence decides anything. */
  whyNot?: string;
  /** What an undo will not put back, in phrases for a person. */
  left: string[];
  /**
   * Changed paths that an undo leaves alone, as when they may be another command's work. Their
   * earlier content is kept all the same.
   */
  setAside?: Entry[];
  /** The list of the change's copies is damaged, so none is deleted before the change itself is. */
  keepsAllCopies?: boolean;
  /** While a command that runs `shred` has not ended: the files that it may shred, as they were. */
  mayShred?: [RawPath, State][];
  /** A one-line summary of what changed. The agent reads it, so it has names and never content. */
  account: string;
  /** The size of the content that an undo would put back. */
  bytes: number;
  /**
   * How far an undo of this change has come. `but for services` means that all is put back, but
   * the undo has yet to start or reload its services.
   */
  undone?: 'under way' | 'but for services' | 'yes';
  /** The mounts that its files lay on when the command began. Absent from the records of 2.2.0. */
  disks?: Disk[];
  /**
   * The directories and hard-linked files that undoing this change made anew, each as `identityAt`
   * gives it. The undo of an earlier change accepts these in place of the inodes that it recorded.
   */
  remade?: string[];
  /** If this change is itself an undo: the changes that it was given, by their directory names. */
  undoes?: string[];
  /** For a run of `sudo39_edit`: its file, and whether it took an earlier edit back. */
  edit?: { file: string; isUndo: boolean };
}

export const NO_DIFFERENCE: Difference = {
  entries: [],
  started: [],
  stopped: [],
  settings: [],
  added: [],
  replaced: [],
};

/** Whether an undo would have nothing to do. `replaced` does not count: no undo reverses that. */
export const isEmpty = ({ entries, started, stopped, settings, added }: Difference) =>
  [entries, started, stopped, settings, added].every((list) => list.length === 0);

/** Whether a change's files, settings and packages are back. Its services may still be waiting. */
export const isPutBack = ({ undone }: Change) => undone === 'yes' || undone === 'but for services';

/** The inode and the digest of a file with content. By either, it is known under a new name. */
function identitiesOf(state?: State): string[] {
  if (state?.type !== 'file' || state.size === 0) return [];
  return state.digest === undefined ? [state.inode] : [state.inode, state.digest];
}

/**
 * Takes `leftOut` out of the entries that an undo is to put back. If one of those files was moved,
 * its new name is taken out too, and returned in `destinations`. Otherwise an undo would delete or
 * overwrite the file there, and not bring it back under its old name.
 */
export function excludeEntries(
  entries: Entry[],
  leftOut: Entry[],
): { kept: Entry[]; destinations: Entry[] } {
  const deleted = leftOut.filter(({ after }) => !after);
  const moved = new Set(deleted.flatMap(({ before }) => identitiesOf(before)));
  const holdsMoved = (state?: State) => identitiesOf(state).some((identity) => moved.has(identity));
  const isDestination = ({ before, after }: Entry) => holdsMoved(after) && !holdsMoved(before);

  const excluded = new Set(leftOut);
  const others = entries.filter((entry) => !excluded.has(entry));
  return {
    kept: others.filter((entry) => !isDestination(entry)),
    destinations: others.filter(isDestination),
  };
}

/** The phrase for `Change.left` about the `destinations` of `excludeEntries`, if there are any. */
export function destinationsLine(destinations: Entry[]): string[] {
  if (destinations.length === 0) return [];
  const names = destinations.map(({ path }) => textOf(path));
  return [`${firstNames(names)}, to which a file was moved that cannot be put back`];
}

/** Returns a quick test of whether a path is one of `places`, or lies in one that is a tree. */
export function pathMatcherFor(places: WatchedPath[]): (path: RawPath) => boolean {
  const exact = new Set(places.map(({ path }) => path));
  const isInTree = withinAny(places.filter(({ isTree }) => isTree).map(({ path }) => path));
  return (path) => exact.has(path) || isInTree(path);
}
