import { lstatSync, readdirSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { changeNames } from '../core/gate/changes.ts';
import { orUndefined } from '../core/problem.ts';
import { needsCopy } from './can-undo.ts';
import { bytesOf, type RawPath, textOf } from './pinned.ts';
import { type Change, coverOf, type Difference, type Entry } from './record.ts';
import { isRunning } from './running.ts';
import { isSame } from './state.ts';
import { readChange, type Stored } from './store.ts';
import { packageName, settingName } from './summary.ts';

// Two commands that run at once see each other's work. Each keeps what is its own, and neither gets what could be the other's.
// A path that a command's known effect reaches is its own, even if another command names it.

export const isUnsettled = (directory: string) =>
  statSync(`${directory}/details.txt`, { throwIfNoEntry: false }) === undefined;

/** Of all users. */
export function overlapping({ directory, change }: Stored, endedAt: number): Change[] {
  const stores = dirname(dirname(directory));
  const isRecent = (other: string) =>
    isUnsettled(other) ||
    Number(statSync(other, { throwIfNoEntry: false })?.mtimeMs) > change.startedAt - 1000;
  return readdirSync(stores)
    .flatMap((user) => changeNames(`${stores}/${user}`).map((name) => `${stores}/${user}/${name}`))
    .filter((other) => other !== directory && isRecent(other))
    .flatMap((other) => readChange(other) ?? [])
    .map((other) => (isRunning(other) ? { ...other.change, endedAt: Infinity } : other.change))
    .filter((other) => other.startedAt < endedAt && other.endedAt > change.startedAt);
}

/** `unexpected`: the command's effect rules it out, and no other command explains it. */
type Owner = 'own' | 'theirs' | 'unsure' | 'unexpected';

const changedAt = (path: RawPath) => Number(orUndefined(() => lstatSync(bytesOf(path)).ctimeMs));

/** Whether the entry differs in more than its owner, mode or times. */
const hasOtherContent = ({ before, after }: Entry) =>
  before?.type !== after?.type ||
  (before?.type === 'file' &&
    (before.size !== after?.size ||
      (before.digest && after.digest && before.digest !== after.digest)));

/** The paths that a command is known to change, and those that it only names. Of an unknown command's places we know no more than that. */
function claimsOf({ scope: { places, named, breadth } }: Change) {
  if (breadth === 'unknown') return { reaches: coverOf([]), names: coverOf([...places, ...named]) };
  return { reaches: coverOf(places), names: coverOf(named) };
}

/** Tests whether a change has recorded that it left a path as this entry has it. */
function recordOf({ entries, setAside = [] }: Change): (entry: Entry) => boolean {
  const results = new Map([...entries, ...setAside].map(({ path, after }) => [path, after]));
  return ({ path, after }) => results.has(path) && isSame(results.get(path), after);
}

function ownership(change: Change, others: Change[], endedAt: number): (entry: Entry) => Owner {
  const { places, breadth } = change.scope;
  const { reaches, names } = claimsOf(change);
  const mayWrite = needsCopy(places);
  const reachedByName = new Set(places.map(({ path }) => path));
  const rivals = others.map((other) => ({
    ...other,
    ...claimsOf(other),
    hasRecorded: recordOf(other),
  }));
  const isPastItsLimit = endedAt === change.endedAt;
  return (entry) => {
    const { path, before, after } = entry;
    // With a tick's allowance, since the clock of files is a coarse one.
    const wasRunning = ({ startedAt, endedAt }: Change) =>
      !after || (after.ctimeMs > startedAt - 20 && after.ctimeMs < endedAt + 20);
    const isTooLate = isPastItsLimit && Number(after?.ctimeMs) > endedAt + 20;
    const rivalReaches = rivals.some((rival) => rival.reaches(path));
    const naming = rivals.filter((rival) => rival.names(path));
    const isClaimed = rivalReaches || naming.length > 0;
    if (reaches(path)) {
      const isBeyondItsEffect = isClaimed && !mayWrite(path) && hasOtherContent(entry);
      const rivalMayHaveMade = rivalReaches && !before && !reachedByName.has(path);
      return isTooLate || isBeyondItsEffect || rivalMayHaveMade ? 'unsure' : 'own';
    }
    if (names(path)) {
      // What useradd or systemctl is known to write counts for more than a word in a script.
      const hasEqual = naming.some(
        (rival) => breadth === 'unknown' || rival.scope.breadth !== 'unknown',
      );
      return isTooLate || rivalReaches || hasEqual ? 'unsure' : 'own';
    }
    if (isClaimed) {
      // A command that had ended by then cannot have done it, and has no copy to keep. A deletion has no time to go by.
      const mayHaveDone = (rival: Change) =>
        after ? wasRunning(rival) : rival.recorder !== undefined;
      const claimants = rivals.filter((rival) => rival.reaches(path) || rival.names(path));
      const isExplained = claimants.some((rival) => mayHaveDone(rival) || rival.hasRecorded(entry));
      return isExplained || breadth === 'files' ? 'theirs' : 'unsure';
    }
    if (isTooLate) return before && breadth !== 'files' ? 'unsure' : 'theirs';
    // A deletion leaves its time on the directory alone.
    if (!after && isPastItsLimit && !(changedAt(dirname(path)) <= endedAt + 20)) return 'unsure';
    const hasRival = rivals.some((other) => other.scope.breadth !== 'files' && wasRunning(other));
    if (breadth === 'files') return hasRival ? 'theirs' : 'unexpected';
    return hasRival ? 'unsure' : 'own';
  };
}

/** The part of a difference that is surely this change's. `unsure` names all that may be, and `unsureEntries` has the paths among that. */
export function ownPart(change: Change, seen: Difference, others: Change[], endedAt: number) {
  const whose = ownership(change, others, endedAt);
  const entriesOf = (owner: Owner) => seen.entries.filter((entry) => whose(entry) === owner);
  const unsureEntries = entriesOf('unsure');
  const unsure = unsureEntries.map(({ path }) => textOf(path));
  const unexpected = entriesOf('unexpected').map(({ path }) => textOf(path));
  const own = { ...seen, entries: entriesOf('own') };
  const wide = others.filter(({ scope }) => scope.breadth !== 'files');
  // Looked at only after its time was up, as after a power cut, it may have had any rival.
  if (wide.length === 0 && endedAt !== change.endedAt)
    return { own, unsure, unsureEntries, unexpected };

  function kept<Item>(
    items: Item[],
    nameOf: (item: Item) => string,
    expects: (by: Change, item: Item) => boolean,
  ): Item[] {
    return items.filter((item) => {
      const [isMine, isClaimed] = [
        expects(change, item),
        wide.some((other) => expects(other, item)),
      ];
      if (isMine === isClaimed) unsure.push(nameOf(item));
      return isMine && !isClaimed;
    });
  }
  const units = (names: string[]) =>
    kept(names, String, ({ scope }, unit) => scope.units?.includes(unit) === true);
  const packages = (names: string[]) =>
    kept(names, packageName, ({ scope }, name) =>
      scope.words.some(
        (word) => packageName(name).replace(/:.*|\.(noarch|x86_64|aarch64)$/, '') === word,
      ),
    );
  const settings = kept(
    own.settings,
    ([path]) => settingName(path),
    ({ scope }, [path]) => scope.settings?.includes(path) === true,
  );
  return {
    own: {
      ...own,
      started: units(own.started),
      stopped: units(own.stopped),
      settings,
      added: packages(own.added),
    },
    unsure,
    unsureEntries,
    unexpected,
  };
}
