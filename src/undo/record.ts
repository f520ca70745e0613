import type { Targets } from '../effects/effect.ts';
import { withinAny } from '../effects/files/trees.ts';
import { firstNames } from '../effects/words.ts';
import type { Disk } from './disks.ts';
import { type RawPath, textOf } from './pinned.ts';
import type { State } from './state.ts';

// The store's format, version 1. It is released: docs/undo.md describes it, and a later one must read it.

export const FORMAT = 1;

/** With no `before` the path was made, and with no `after` it went. */
export interface Entry {
  path: RawPath;
  before?: State;
  after?: State;
  /** Who owned its directory. */
  parentUid?: number;
  /** Another name that the file of `before` had when the command ended. */
  twin?: RawPath;
}

export interface Place {
  path: RawPath;
  isTree?: boolean;
  isAccess?: boolean;
}

/** What a command was expected to change. By it, two commands that overlap tell their work apart. */
export interface Scope extends Pick<Targets, 'units' | 'settings'> {
  places: Place[];
  /** Paths that it names without our knowing what it does with them. */
  named: Place[];
  /** The words of its effect, among which are the packages that it was to add. */
  words: string[];
  /** `files`: it changes its places and nothing else. `system`: /etc and its units and settings too. `packages`: those too. */
  breadth: 'files' | 'system' | 'packages' | 'unknown';
}

export interface Difference {
  entries: Entry[];
  started: string[];
  stopped: string[];
  settings: [path: string, before: string, after: string][];
  added: string[];
  /** Packages that were removed or replaced. */
  replaced: string[];
}

/** What one approved run did, with the means to undo it. `change.json` holds it. */
export interface Change extends Difference {
  version: typeof FORMAT;
  runId: string;
  /** As the log has it, with secrets masked. */
  command: string;
  startedAt: number;
  /** When the command ended. While it still runs, the time at which its limit will stop it. */
  endedAt: number;
  /** The process that watches it, until it has ended. */
  recorder?: { pid: number; birth?: string };
  scope: Scope;
  /** The question said `Undo: yes`. */
  isPromised: boolean;
  /** Why it cannot be undone. */
  whyNot?: string;
  /** What an undo leaves. */
  left: string[];
  /** Paths that an undo leaves, as when they may not be this command's work. Their earlier content is kept all the same. */
  setAside?: Entry[];
  /** The list of its copies is damaged, so none of them is deleted before the change itself is. */
  keepsAllCopies?: boolean;
  /** While a command that runs `shred` has not ended: the files that it may shred, as they were. */
  mayShred?: [RawPath, State][];
  /** Names, never content. */
  account: string;
  /** The size of the content that an undo would put back. */
  bytes: number;
  /** `but for services`: all is back, and the services that the undo is to start or reload are still waiting. */
  undone?: 'under way' | 'but for services' | 'yes';
  /** The mounts that its files lay on when it began. Absent from the records of 2.2.0. */
  disks?: Disk[];
  /** The directories and linked files that undoing it has made anew, each as `identityAt` gives it. */
  remade?: string[];
  /** For an undo: the changes that it was given, by their names in the store. */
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

export const isEmpty = ({ entries, started, stopped, settings, added }: Difference) =>
  [entries, started, stopped, settings, added].every((list) => list.length === 0);

/**
 * Takes out the entries that are left out. `destinations` are the names that one of those was moved to. They must be left as
 * well, since an undo would delete or overwrite the file there and not bring it back under its old name.
 */
export function apartFrom(
  entries: Entry[],
  leftOut: Entry[],
): { kept: Entry[]; destinations: Entry[] } {
  const identities = (state?: State) =>
    state?.type === 'file' && state.size > 0 ? [state.inode, state.digest] : [];
  const moved = new Set(leftOut.flatMap(({ before, after }) => (after ? [] : identities(before))));
  moved.delete(undefined);
  const holdsMoved = (state?: State) => identities(state).some((identity) => moved.has(identity));
  const isDestination = ({ before, after }: Entry) => holdsMoved(after) && !holdsMoved(before);
  const excluded = new Set(leftOut);
  const others = entries.filter((entry) => !excluded.has(entry));
  return {
    kept: others.filter((entry) => !isDestination(entry)),
    destinations: others.filter(isDestination),
  };
}

/** For `left`. */
export function destinationsLine(destinations: Entry[]): string[] {
  const names = destinations.map(({ path }) => textOf(path));
  return names.length > 0
    ? [`${firstNames(names)}, to which a file was moved that cannot be put back`]
    : [];
}

/** Tests many paths against many places. */
export function coverOf(places: Place[]): (path: RawPath) => boolean {
  const exact = new Set(places.map(({ path }) => path));
  const isInTree = withinAny(places.filter(({ isTree }) => isTree).map(({ path }) => path));
  return (path) => exact.has(path) || isInTree(path);
}
