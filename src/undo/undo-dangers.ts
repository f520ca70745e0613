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
import {
  capture,
  hasChanged,
  SETUID_OR_SETGID,
  type State,
  sameAccess,
  sameContent,
} from './state.ts';

// Finds the rights that an undo would give the agent, for the Danger lines of the question (see
// undo-effect.ts). Putting back an owner, a mode or an access list gives away as much as setting it
// would. So does putting back a whole file.

const STICKY = 0o1000;
const MOST_NAMED = 2;

/** One path, as it is and as the undo would leave it. */
interface Restored {
  path: RawPath;
  /** Absent unless something of the same type is there. */
  now?: State;
  next: State;
}

/** Tests what the agent could do with a restored path, and cannot do at present. */
class AgentGains {
  readonly #agent: Identity;
  /** Where each restored symbolic link will lead. */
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
      this.#targets.set(
        path,
        this.#resolveNearest(posix.resolve(posix.dirname(path), next.target)),
      );
    }
    this.#targetStates = capture(new Set(this.#targets.values()), { bytesLeft: 0 });
  }

  /** The real path that `path` will lead to. If nothing is there, the nearest directory that is. */
  #resolveNearest(path: RawPath): RawPath {
    if (this.files.planned.get(path)) return path;
    return (
      orUndefined(() => realpathSync.native(bytesOf(path), 'latin1')) ??
      this.#resolveNearest(posix.dirname(path))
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

  /** The rights that the agent will have, and does not have now. */
  #gained({ path, now, next }: Restored): number {
    // The agent's own file, back in a directory that it can write, is no gain.
    const isOwnAgain = !now && next.uid === this.#agent.uid && this.#couldMake(path);
    if (next.type === 'link' || isOwnAgain) return 0;
    const presentRights = now ? rightsOf(this.#agent, now) : 0;
    return rightsOf(this.#agent, next) & ~presentRights;
  }

  /**
   * Whether the agent could newly write the path or, for a directory, other people's files in it.
   */
  letsChange(restored: Restored): boolean {
    const { now, next } = restored;
    if (this.#gained(restored) & WRITE) return true;
    if (next.type !== 'directory' || next.uid === this.#agent.uid) return false;

    const opensNewFiles = (directory?: State) =>
      directory !== undefined && (inheritedRightsOf(this.#agent, directory) & WRITE) !== 0;
    if (opensNewFiles(next) && !opensNewFiles(now)) return true;

    // Without the sticky bit, whoever can write a directory can replace anyone's files in it.
    const losesSticky = now !== undefined && (now.mode & ~next.mode & STICKY) !== 0;
    return losesSticky && this.#may(WRITE, next);
  }

  letsReadSecret(restored: Restored): boolean {
    const { path, next } = restored;
    return next.type === 'file' && isSecret(textOf(path)) && (this.#gained(restored) & READ) !== 0;
  }

  /** Whether the agent could newly read the path, where no graver line says so already. */
  letsRead(restored: Restored): boolean {
    const { now, next } = restored;
    if (this.letsChange(restored) || this.letsReadSecret(restored)) return false;

    const reading = next.type === 'directory' ? READ | ENTER : READ;
    // Nearly every undo brings back a file that all may read. So for a path that is made anew, the
    // rights that the last digit of its mode gives to everyone do not count.
    const ignored = now ? 0 : next.mode;
    return (this.#gained(restored) & reading & ~ignored) !== 0;
  }

  /**
   * Whether a link comes back that leads to what the agent can write, such as a file in its home.
   */
  leadsToAgentsFile({ path }: Restored): boolean {
    const target = this.#targets.get(path);
    if (target === undefined || this.#couldMake(path)) return false;
    const state = this.files.planned.get(target) ?? this.#targetStates.get(target);
    return (state?.type === 'file' || state?.type === 'directory') && this.#may(WRITE, state);
  }

  /**
   * Whether a program that is setuid, setgid or has capabilities comes back, gets those rights
   * back, or becomes one that the agent can run.
   */
  givesPrivilege(restored: Restored): boolean {
    const { now, next } = restored;
    const capabilitiesOf = (state: State) =>
      attributeOf(state.attributes, CAPABILITIES)?.toString('hex');
    const isPrivileged = (next.mode & SETUID_OR_SETGID) !== 0 || capabilitiesOf(next) !== undefined;
    if (next.type !== 'file' || !isPrivileged) return false;

    const isSameProgram =
      now && sameContent(now, next) && now.uid === next.uid && now.gid === next.gid;
    if (!isSameProgram) return true;

    const gainsBit = (next.mode & ~now.mode & SETUID_OR_SETGID) !== 0;
    const becomesRunnable = (this.#gained(restored) & ENTER) !== 0;
    return gainsBit || capabilitiesOf(now) !== capabilitiesOf(next) || becomesRunnable;
  }
}

const changesSystemDirectory = ({ path, now, next }: Restored) =>
  now !== undefined && !sameAccess(now, next) && isSystemDirectory(textOf(path));

/**
 * The Danger lines for the rights that undoing these files would give. `account` is the agent's.
 */
export function dangersOfRestoring(files: FilePlan, account: string): string[] {
  const restored = [...files.planned].flatMap(([path, next]): Restored[] => {
    const present = files.present.get(path);
    if (!next || !hasChanged(present, next)) return [];
    return [{ path, now: present?.type === next.type ? present : undefined, next }];
  });
  if (restored.length === 0) return [];
  restored.sort((one, other) => (one.path < other.path ? -1 : 1));
  const gains = new AgentGains(files, restored, account);

  function line(words: string, applies: (one: Restored) => boolean): string[] {
    const paths = restored.filter(applies).map(({ path }) => textOf(path));
    return paths.length > 0 ? [`${words}: ${firstNames(paths, MOST_NAMED)}.`] : [];
  }

  return [
    ...line('it puts back a program as setuid, setgid or with capabilities', (one) =>
      gains.givesPrivilege(one),
    ),
    ...line('it changes the access to what the system is made of', changesSystemDirectory),
    ...line(
      "it lets the agent change what is root's",
      (one) => one.next.uid === 0 && gains.letsChange(one),
    ),
    ...line(
      'it lets the agent change what it cannot at present',
      (one) => one.next.uid !== 0 && gains.letsChange(one),
    ),
    ...line('it puts back a link to what the agent can change', (one) =>
      gains.leadsToAgentsFile(one),
    ),
    ...line('it lets the agent read keys or passwords', (one) => gains.letsReadSecret(one)),
    ...line('it lets the agent read what it cannot at present', (one) => gains.letsRead(one)),
  ];
}
