import { realpathSync } from 'node:fs';
import { posix } from 'node:path';
import { orUndefined } from '../core/problem.ts';
import { isSecret, isSystemDirectory } from '../effects/sensitive.ts';
import { firstNames } from '../effects/words.ts';
import { attributeOf, CAPABILITIES } from './attributes.ts';
import type { FilePlan } from './file-plan.ts';
import { bytesOf, type RawPath, textOf } from './pinned.ts';
import {
  ENTER,
  type Identity,
  identityOf,
  inheritedRightsOf,
  READ,
  rightsOf,
  WRITE,
} from './rights.ts';
import { capture, hasChanged, type State, sameAccess, sameContent } from './state.ts';

// Putting back an owner, a mode or an access list gives away as much as setting it would. So does putting back a whole file.

const SETUID_OR_SETGID = 0o6000;
const STICKY = 0o1000;
const MOST_NAMED = 2;

/** One path, as it is and as the undo would leave it. */
interface Restored {
  path: RawPath;
  /** Absent unless something of the same type is there. */
  now?: State;
  next: State;
}

class Judge {
  readonly #agent: Identity;
  readonly #targets = new Map<RawPath, RawPath>();
  readonly #targetStates: Map<RawPath, State>;

  constructor(
    private readonly files: FilePlan,
    restored: Restored[],
    account: string,
  ) {
    this.#agent = identityOf(account);
    for (const { path, now, next } of restored) {
      if (next.target === undefined || next.target === now?.target) continue;
      this.#targets.set(path, this.#nearest(posix.resolve(posix.dirname(path), next.target)));
    }
    this.#targetStates = capture(new Set(this.#targets.values()), { bytesLeft: 0 });
  }

  /** What a path will lead to. If nothing is there, the directory in which it could be made. */
  #nearest(path: RawPath): RawPath {
    if (this.files.planned.get(path)) return path;
    return (
      orUndefined(() => realpathSync.native(bytesOf(path), 'latin1')) ??
      this.#nearest(posix.dirname(path))
    );
  }

  #may(right: number, state: State | undefined): boolean {
    return state !== undefined && (rightsOf(this.#agent, state) & right) !== 0;
  }

  /** Whether the agent could put something at this free path by itself. */
  #couldMake(path: RawPath): boolean {
    let directory = posix.dirname(path);
    while (directory !== '/' && !this.files.present.has(directory))
      directory = posix.dirname(directory);
    return this.#may(WRITE, this.files.present.get(directory));
  }

  /** The rights that the agent will have and has not. Its own file, back in a directory that it can write, is no gain. */
  #gained({ path, now, next }: Restored): number {
    const isOwnAgain = !now && next.uid === this.#agent.uid && this.#couldMake(path);
    if (next.type === 'link' || isOwnAgain) return 0;
    return rightsOf(this.#agent, next) & ~(now ? rightsOf(this.#agent, now) : 0);
  }

  letsChange(restored: Restored): boolean {
    const { now, next } = restored;
    if (this.#gained(restored) & WRITE) return true;
    if (next.type !== 'directory' || next.uid === this.#agent.uid) return false;
    const inherits = (state?: State) =>
      state !== undefined && (inheritedRightsOf(this.#agent, state) & WRITE) !== 0;
    const losesSticky = now !== undefined && (now.mode & ~next.mode & STICKY) !== 0;
    return (inherits(next) && !inherits(now)) || (losesSticky && this.#may(WRITE, next));
  }

  letsReadSecret(restored: Restored): boolean {
    const { path, next } = restored;
    return next.type === 'file' && isSecret(textOf(path)) && (this.#gained(restored) & READ) !== 0;
  }

  /** Nearly every undo brings back a file that all may read, so a path that is made anew counts only if it is closed to others. */
  letsRead(restored: Restored): boolean {
    const { now, next } = restored;
    const reading = next.type === 'directory' ? READ | ENTER : READ;
    const everyones = now ? 0 : next.mode;
    const isSaid = this.letsChange(restored) || this.letsReadSecret(restored);
    return !isSaid && (this.#gained(restored) & reading & ~everyones) !== 0;
  }

  /** As when a unit file of root's is a link into the agent's home. */
  leadsToAgentsFile({ path }: Restored): boolean {
    const target = this.#targets.get(path);
    if (target === undefined || this.#couldMake(path)) return false;
    const state = this.files.planned.get(target) ?? this.#targetStates.get(target);
    return (state?.type === 'file' || state?.type === 'directory') && this.#may(WRITE, state);
  }

  /** A program that runs with rights of its own comes back, gets them back, or opens to the agent. */
  givesPrivilege(restored: Restored): boolean {
    const { now, next } = restored;
    const capabilitiesOf = (state: State) =>
      attributeOf(state.attributes, CAPABILITIES)?.toString('hex');
    const isPrivileged = (next.mode & SETUID_OR_SETGID) !== 0 || capabilitiesOf(next) !== undefined;
    if (next.type !== 'file' || !isPrivileged) return false;
    if (!now || !sameContent(now, next) || now.uid !== next.uid || now.gid !== next.gid)
      return true;
    const gainsBit = (next.mode & ~now.mode & SETUID_OR_SETGID) !== 0;
    return (
      gainsBit ||
      capabilitiesOf(now) !== capabilitiesOf(next) ||
      (this.#gained(restored) & ENTER) !== 0
    );
  }
}

const changesSystemDirectory = ({ path, now, next }: Restored) =>
  now !== undefined && !sameAccess(now, next) && isSystemDirectory(textOf(path));

/** The Danger lines for the rights that undoing these files would give. `account` is the agent's. */
export function dangersOfRestoring(files: FilePlan, account: string): string[] {
  const restored = [...files.planned].flatMap(([path, next]): Restored[] => {
    const present = files.present.get(path);
    if (!next || !hasChanged(present, next)) return [];
    return [{ path, now: present?.type === next.type ? present : undefined, next }];
  });
  if (restored.length === 0) return [];
  restored.sort((one, other) => (one.path < other.path ? -1 : 1));
  const judge = new Judge(files, restored, account);
  function line(words: string, applies: (one: Restored) => boolean): string[] {
    const paths = restored.filter(applies).map(({ path }) => textOf(path));
    return paths.length > 0 ? [`${words}: ${firstNames(paths, MOST_NAMED)}.`] : [];
  }
  return [
    ...line('it puts back a program as setuid, setgid or with capabilities', (one) =>
      judge.givesPrivilege(one),
    ),
    ...line('it changes the access to what the system is made of', changesSystemDirectory),
    ...line(
      "it lets the agent change what is root's",
      (one) => one.next.uid === 0 && judge.letsChange(one),
    ),
    ...line(
      'it lets the agent change what it cannot at present',
      (one) => one.next.uid !== 0 && judge.letsChange(one),
    ),
    ...line('it puts back a link to what the agent can change', (one) =>
      judge.leadsToAgentsFile(one),
    ),
    ...line('it lets the agent read keys or passwords', (one) => judge.letsReadSecret(one)),
    ...line('it lets the agent read what it cannot at present', (one) => judge.letsRead(one)),
  ];
}
