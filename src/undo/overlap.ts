import { lstatSync, readdirSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { changeNames } from '../core/gate/changes.ts';
import { orUndefined } from '../core/problem.ts';
import { needsCopy } from './can-undo.ts';
import { bytesOf, type RawPath, textOf } from './pinned.ts';
import { type Change, type Difference, type Entry, pathMatcherFor } from './record.ts';
import { isRunning } from './running.ts';
import { isSame } from './state.ts';
import { isIncomplete, readChange, type StoredChange } from './store.ts';
import { packageName, settingName } from './summary.ts';

// Decides which of the differences found after a command are that command's work, for settle.ts.
// Two commands that run at once, called rivals here, see each other's work. Each keeps the paths
// that its preview named, even if both named the same one. Beyond those, neither gets what could be
// the other's.

/**
 * Whose work a changed path is. An undo puts back only what is `own`. An `unsure` path is reported,
 * and its earlier content is kept. `theirs` is anyone else's, with or without a record, and is not
 * reported. `unexpected` is reported: the command's preview rules the path out, and no rival names
 * it or could have changed it.
 */
type Owner = 'own' | 'theirs' | 'unsure' | 'unexpected';

/** A difference, divided by whose work it is. */
export interface Attribution {
  /** What is surely the command's work. */
  own: Difference;
  /** The names of the paths, units, settings and packages that may be its work. */
  unsure: string[];
  /** The entries for the paths in `unsure`. */
  unsureEntries: Entry[];
  /** The paths that changed, though no known command should have changed them. */
  unexpected: string[];
}

/** What a command's scope says of a path. A target counts for more than a mention. */
interface Claims {
  /** The preview said that the command changes this path. */
  targets(path: RawPath): boolean;
  /** The command may change this path. */
  mentions(path: RawPath): boolean;
}

interface Rival extends Change, Claims {
  /** Whether the rival's record says that it left the path just as this entry has it. */
  hasRecorded(entry: Entry): boolean;
}

/**
 * The leeway for comparing the time of a file with that of a command, as files have a coarse clock.
 */
const CLOCK_TICK_MS = 20;
/** The leeway for the time of a change's directory, which only saves reading old records. */
const DIRECTORY_LEEWAY_MS = 1000;
/** As in dpkg's "libc6:amd64" and rpm's "nginx.x86_64". */
const ARCHITECTURE = /:.*|\.(noarch|x86_64|aarch64)$/;

/** The changes of all users whose commands ran at the same time as this one's. */
export function findOverlapping({ directory, change }: StoredChange, endedAt: number): Change[] {
  const stores = dirname(dirname(directory));
  const writtenAt = (other: string) => Number(statSync(other, { throwIfNoEntry: false })?.mtimeMs);
  const isRecent = (other: string) =>
    isIncomplete(other) || writtenAt(other) > change.startedAt - DIRECTORY_LEEWAY_MS;
  return readdirSync(stores)
    .flatMap((user) => changeNames(`${stores}/${user}`).map((name) => `${stores}/${user}/${name}`))
    .filter((other) => other !== directory && isRecent(other))
    .flatMap((other) => readChange(other) ?? [])
    .map((other) => (isRunning(other) ? { ...other.change, endedAt: Infinity } : other.change))
    .filter((other) => other.startedAt < endedAt && other.endedAt > change.startedAt);
}

/** Whether the entry differs in more than its owner, mode or times. */
function hasOtherContent({ before, after }: Entry): boolean {
  if (before?.type !== after?.type) return true;
  if (before?.type !== 'file' || !after) return false;
  if (before.size !== after.size) return true;
  return Boolean(before.digest && after.digest) && before.digest !== after.digest;
}

function claimsOf({ scope: { places, named, breadth } }: Change): Claims {
  // Of an unknown command's paths, we know only that it may change them.
  if (breadth === 'unknown')
    return { targets: () => false, mentions: pathMatcherFor([...places, ...named]) };
  return { targets: pathMatcherFor(places), mentions: pathMatcherFor(named) };
}

function asRival(change: Change): Rival {
  const recorded = [...change.entries, ...(change.setAside ?? [])];
  const results = new Map(recorded.map(({ path, after }) => [path, after]));
  return {
    ...change,
    ...claimsOf(change),
    hasRecorded: ({ path, after }) => results.has(path) && isSame(results.get(path), after),
  };
}

/** Whether a command ran when the path last changed. A deletion has no time, so any may have. */
function mayHaveRunAt({ startedAt, endedAt }: Change, { after }: Entry): boolean {
  if (!after) return true;
  return after.ctimeMs > startedAt - CLOCK_TICK_MS && after.ctimeMs < endedAt + CLOCK_TICK_MS;
}

/** Decides for one command whose work each changed path is. */
class PathOwnership {
  readonly #claims: Claims;
  readonly #rivals: Rival[];
  readonly #breadth: Change['scope']['breadth'];
  readonly #mayWrite: (path: RawPath) => boolean;
  /** The targets themselves, without what lies under those that are trees. */
  readonly #exactTargets: Set<RawPath>;
  /** The machine is compared only after the command's time limit, as after a power cut. */
  readonly #isPastLimit: boolean;
  /** The latest time of a file that the command can have caused. */
  readonly #latestTime: number;

  constructor(change: Change, others: Change[], endedAt: number) {
    const { places, breadth } = change.scope;
    this.#claims = claimsOf(change);
    this.#rivals = others.map(asRival);
    this.#breadth = breadth;
    this.#mayWrite = needsCopy(places);
    this.#exactTargets = new Set(places.map(({ path }) => path));
    // An open record has the time limit in `change.endedAt`. `settleLate` in settle.ts passes that
    // very value once the limit is over. Otherwise `endedAt` is the present time.
    this.#isPastLimit = endedAt === change.endedAt;
    this.#latestTime = endedAt + CLOCK_TICK_MS;
  }

  ownerOf(entry: Entry): Owner {
    const { path } = entry;
    const claimants = this.#rivals.filter((rival) => rival.targets(path) || rival.mentions(path));
    if (this.#claims.targets(path)) return this.#ownerOfTarget(entry, claimants);
    if (this.#claims.mentions(path)) return this.#ownerOfMentioned(entry, claimants);
    if (claimants.length > 0) return this.#ownerOfRivalsPath(entry, claimants);
    return this.#ownerOfUnclaimed(entry);
  }

  #changedAfterLimit({ after }: Entry): boolean {
    return this.#isPastLimit && Number(after?.ctimeMs) > this.#latestTime;
  }

  /**
   * A command's target is its own work, even if a rival names it too. The exceptions are a change
   * after the time limit, content that the preview did not foresee, and a new path in a shared
   * tree.
   */
  #ownerOfTarget(entry: Entry, claimants: Rival[]): Owner {
    const { path, before } = entry;
    if (this.#changedAfterLimit(entry)) return 'unsure';

    // The command was only to change the path's access, yet the content differs.
    const isBeyondPreview = !this.#mayWrite(path) && hasOtherContent(entry);
    if (isBeyondPreview && claimants.length > 0) return 'unsure';

    // A path that was in the tree already is one that this command was approved to change. A new
    // one that the preview did not name may be the rival's, and an undo would delete it. That
    // happens when tee makes a file in a tree during a `chmod -R` of that tree.
    const isNewInTree = !before && !this.#exactTargets.has(path);
    return isNewInTree && claimants.some((rival) => rival.targets(path)) ? 'unsure' : 'own';
  }

  #ownerOfMentioned(entry: Entry, claimants: Rival[]): Owner {
    // What useradd or systemctl is known to write counts for more than a word in a script.
    const isWeaker = (rival: Rival) =>
      !rival.targets(entry.path) &&
      rival.scope.breadth === 'unknown' &&
      this.#breadth !== 'unknown';
    return !this.#changedAfterLimit(entry) && claimants.every(isWeaker) ? 'own' : 'unsure';
  }

  #ownerOfRivalsPath(entry: Entry, claimants: Rival[]): Owner {
    // A rival that had ended by then cannot have done it, and keeps no copy. A deletion has no time
    // to go by, so a rival explains it only if its record is still open, or has the deletion.
    const mayHaveDone = (rival: Rival) =>
      entry.after ? mayHaveRunAt(rival, entry) : rival.recorder !== undefined;
    const isExplained = claimants.some((rival) => mayHaveDone(rival) || rival.hasRecorded(entry));
    // With the breadth `files`, this command changes only its targets, so the path is someone
    // else's even if no rival explains it. A wider command may have changed the path itself.
    return isExplained || this.#breadth === 'files' ? 'theirs' : 'unsure';
  }

  #ownerOfUnclaimed(entry: Entry): Owner {
    const { path, before, after } = entry;
    const changesTargetsOnly = this.#breadth === 'files';
    // The last change came after the command's time, but may hide an earlier one by the command.
    // That doubt is worth keeping only for a path that existed, since a new one has no earlier
    // content.
    if (this.#changedAfterLimit(entry)) return before && !changesTargetsOnly ? 'unsure' : 'theirs';

    if (!after && this.#isPastLimit) {
      // A deletion leaves its time only on the directory.
      const changedAt = orUndefined(() => lstatSync(bytesOf(dirname(path))).ctimeMs);
      if (changedAt === undefined || changedAt > this.#latestTime) return 'unsure';
    }

    const rivalMayHave = this.#rivals.some(
      (rival) => rival.scope.breadth !== 'files' && mayHaveRunAt(rival, entry),
    );
    // The path is none of this command's targets, so only a wider command can have changed it.
    if (changesTargetsOnly) return rivalMayHave ? 'theirs' : 'unexpected';
    return rivalMayHave ? 'unsure' : 'own';
  }
}

/**
 * Narrows the units, settings and packages of `found` to those that `change` was expected to touch
 * and no rival was. Where both or neither were, the name is returned in `unsure`.
 */
function attributeSystemChanges(
  change: Change,
  found: Difference,
  rivals: Change[],
): { own: Difference; unsure: string[] } {
  const unsure: string[] = [];

  function keepOwn<Item>(
    items: Item[],
    nameOf: (item: Item) => string,
    isExpectedBy: (command: Change, item: Item) => boolean,
  ): Item[] {
    return items.filter((item) => {
      const isMine = isExpectedBy(change, item);
      const isRivals = rivals.some((rival) => isExpectedBy(rival, item));
      if (isMine === isRivals) unsure.push(nameOf(item));
      return isMine && !isRivals;
    });
  }

  const expectsSetting = ({ scope }: Change, [path]: Difference['settings'][number]) =>
    scope.settings?.includes(path) === true;
  const expectsUnit = ({ scope }: Change, unit: string) => scope.units?.includes(unit) === true;
  const expectsPackage = ({ scope }: Change, name: string) =>
    scope.words.includes(packageName(name).replace(ARCHITECTURE, ''));

  const settings = keepOwn(found.settings, ([path]) => settingName(path), expectsSetting);
  const started = keepOwn(found.started, String, expectsUnit);
  const stopped = keepOwn(found.stopped, String, expectsUnit);
  const added = keepOwn(found.added, packageName, expectsPackage);
  return { own: { ...found, started, stopped, settings, added }, unsure };
}

/** Divides what was `found` after a command between it and the `others` that ran at the time. */
export function attributeDifference(
  change: Change,
  found: Difference,
  others: Change[],
  endedAt: number,
): Attribution {
  const ownership = new PathOwnership(change, others, endedAt);
  const entriesOf = (owner: Owner) =>
    found.entries.filter((entry) => ownership.ownerOf(entry) === owner);
  const unsureEntries = entriesOf('unsure');
  const unsure = unsureEntries.map(({ path }) => textOf(path));
  const unexpected = entriesOf('unexpected').map(({ path }) => textOf(path));
  const own = { ...found, entries: entriesOf('own') };

  const systemRivals = others.filter(({ scope }) => scope.breadth !== 'files');
  // A command that is compared only after its time limit may have had rivals that left no record.
  const isPastLimit = endedAt === change.endedAt;
  if (systemRivals.length === 0 && !isPastLimit) return { own, unsure, unsureEntries, unexpected };

  const system = attributeSystemChanges(change, own, systemRivals);
  return { own: system.own, unsure: [...unsure, ...system.unsure], unsureEntries, unexpected };
}
