import { lstatSync, readdirSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { birthOf } from '../core/edit/lock.ts';
import { changeNames } from '../core/gate/changes.ts';
import { orUndefined } from '../core/problem.ts';
import { packageName, settingName } from './account.ts';
import { bytesOf, type RawPath, textOf } from './pinned.ts';
import { type Change, coverOf, type Difference, type Entry } from './record.ts';
import { readChange, type Stored } from './store.ts';

// Two commands that run at once see each other's work. Each keeps what is its own, and neither gets what could be the other's.

export const isWatched = ({ recorder }: Change) => recorder !== undefined && birthOf(recorder.pid) === recorder.birth;

export const isUnsettled = (directory: string) =>
  statSync(`${directory}/details.txt`, { throwIfNoEntry: false }) === undefined;

/** Of all users. */
export function overlapping({ directory, change }: Stored, endedAt: number): Change[] {
  const stores = dirname(dirname(directory));
  const isRecent = (other: string) =>
    isUnsettled(other) || Number(statSync(other, { throwIfNoEntry: false })?.mtimeMs) > change.startedAt - 1000;
  return readdirSync(stores)
    .flatMap((user) => changeNames(`${stores}/${user}`).map((name) => `${stores}/${user}/${name}`))
    .filter((other) => other !== directory && isRecent(other))
    .flatMap((other) => readChange(other)?.change ?? [])
    .filter((other) => other.startedAt < endedAt && other.endedAt > change.startedAt);
}

/** `unexpected`: the command's effect rules it out, and no other command explains it. */
type Owner = 'own' | 'theirs' | 'unsure' | 'unexpected';

const changedAt = (path: RawPath) => Number(orUndefined(() => lstatSync(bytesOf(path)).ctimeMs));

const claimsOf = ({ scope }: Change) => coverOf([...scope.places, ...scope.named]);

function ownership(change: Change, others: Change[], endedAt: number): (entry: Entry) => Owner {
  const isMine = claimsOf(change);
  const rivals = others.map((other) => ({ ...other, claims: claimsOf(other) }));
  return ({ path, after }) => {
    // With a tick's allowance, since the clock of files is a coarse one.
    const wasRunning = ({ startedAt, endedAt }: Change) =>
      !after || (after.ctimeMs > startedAt - 20 && after.ctimeMs < endedAt + 20);
    const isClaimed = rivals.some(({ claims }) => claims(path));
    const isTooLate = Number(after?.ctimeMs) > endedAt + 20 && endedAt === change.endedAt;
    if (isMine(path)) return isClaimed || isTooLate ? 'unsure' : 'own';
    if (isClaimed || isTooLate) return 'theirs';
    // A deletion leaves its time on the directory alone.
    if (!after && endedAt === change.endedAt && !(changedAt(dirname(path)) <= endedAt + 20)) return 'unsure';
    const hasRival = rivals.some((other) => other.scope.breadth !== 'files' && wasRunning(other));
    if (change.scope.breadth === 'files') return hasRival ? 'theirs' : 'unexpected';
    return hasRival ? 'unsure' : 'own';
  };
}

/** The part of a difference that is surely this change's, and the names of what may be. */
export function ownPart(change: Change, seen: Difference, others: Change[], endedAt: number) {
  const whose = ownership(change, others, endedAt);
  const named = (owner: Owner) =>
    seen.entries.filter((entry) => whose(entry) === owner).map(({ path }) => textOf(path));
  const [unsure, unexpected] = [named('unsure'), named('unexpected')];
  const own = { ...seen, entries: seen.entries.filter((entry) => whose(entry) === 'own') };
  const wide = others.filter(({ scope }) => scope.breadth !== 'files');
  // Looked at only after its time was up, as after a power cut, it may have had any rival.
  if (wide.length === 0 && endedAt !== change.endedAt) return { own, unsure, unexpected };

  function kept<Item>(
    items: Item[],
    nameOf: (item: Item) => string,
    expects: (by: Change, item: Item) => boolean,
  ): Item[] {
    return items.filter((item) => {
      const [isMine, isClaimed] = [expects(change, item), wide.some((other) => expects(other, item))];
      if (isMine === isClaimed) unsure.push(nameOf(item));
      return isMine && !isClaimed;
    });
  }
  const units = (names: string[]) => kept(names, String, ({ scope }, unit) => scope.units?.includes(unit) === true);
  const packages = (names: string[]) =>
    kept(names, packageName, ({ scope }, name) =>
      scope.words.some((word) => packageName(name).replace(/:.*|\.(noarch|x86_64|aarch64)$/, '') === word),
    );
  const settings = kept(
    own.settings,
    ([path]) => settingName(path),
    ({ scope }, [path]) => scope.settings?.includes(path) === true,
  );
  return {
    own: { ...own, started: units(own.started), stopped: units(own.stopped), settings, added: packages(own.added) },
    unsure,
    unexpected,
  };
}
