import { linkSync } from 'node:fs';
import { basename } from 'node:path';
import { requestFields } from '../core/audit/record.ts';
import { birthOf } from '../core/edit/lock.ts';
import { removeTree } from '../core/host/remove.ts';
import { decodeRequest, type Request } from '../core/policy/request.ts';
import type { Plan } from '../core/policy/verdict.ts';
import { clip, typedLine } from '../core/text.ts';
import type { Effect } from '../effects/effect.ts';
import type { Undoability } from '../effects/preview.ts';
import { pathsNamedIn } from '../effects/unknown.ts';
import { nameOf } from '../effects/words.ts';
import { hasCapabilities } from './attributes.ts';
import { isSetId, MOST_BYTES_PER_CHANGE, MOST_PRIVILEGED_BYTES, needsCopy } from './can-undo.ts';
import { disksOf } from './disks.ts';
import { etcListPath, statesOfEtc } from './etc.ts';
import { filesAt } from './forget.ts';
import { type RawPath, rawOf, textOf } from './pinned.ts';
import { listPlaces, placesOf } from './places.ts';
import { captureReadable } from './readable.ts';
import { type Change, FORMAT, NO_DIFFERENCE, type Scope, type WatchedPath } from './record.ts';
import { capture, type ReadBudget, type State, type States, stateOf } from './state.ts';
import { createCopier, newDirectory, type StoredChange, writeChange, writeJson } from './store.ts';
import { type SystemState, systemState } from './system.ts';

// The first half of recording a change. Just before an approved command runs, the recorder
// (root/undo/recorder.ts) calls `beginChange`, which copies the files that the command will change
// and notes the state of all else that is watched. settle.ts does the second half.

/** `before.json`: the machine before a command. It is deleted when the command has ended. */
export interface StateBefore {
  version: typeof FORMAT;
  /** All that was at the command's target paths. The `etc.json` beside this file lists /etc. */
  states: [RawPath, State][];
  /** Trees that had too many entries to list. */
  unlisted: RawPath[];
  /** The entries of /etc that could not be read. */
  passedOver?: RawPath[];
  system: SystemState;
  /** What the question said that no undo would put back. */
  stays?: string;
  /** The command restarts or reloads services. */
  isRestart?: boolean;
}

/** A change whose command has yet to end, with all that it will be compared against. */
export interface OpenChange extends StoredChange {
  before: StateBefore;
  etc: States;
}

/** useradd, groupmod, deluser, passwd and their like. */
const ACCOUNT_PROGRAM = /^((user|group)(add|mod|del)|(add|del)(user|group)|g?passwd)$/;
/** The files that those programs write. Each has a backup whose name ends in a dash. */
const ACCOUNT_FILES = ['passwd', 'group', 'shadow', 'gshadow', 'subuid', 'subgid'].flatMap(
  (name) => [`/etc/${name}`, `/etc/${name}-`],
);
const NOT_WATCHED =
  'whatever an unknown command did outside /etc, packages, services and kernel settings';
/** The time allowed for stopping a command that has reached its limit. */
const STOPPING_MS = 30_000;
const MOST_COMMAND_CHARACTERS = 300;

function breadthOf(effect: Effect, request: Request): Scope['breadth'] {
  if (effect.kind === 'unknown') return 'unknown';
  // A command with a part that no undo reverses, such as a package manager's, may change packages.
  if (effect.stays) return 'packages';

  const { units = [], settings = [] } = effect.targets ?? {};
  const hasKnownFiles = Boolean(effect.files || request.edit);
  return hasKnownFiles && units.length + settings.length === 0 ? 'files' : 'system';
}

function scopeOf(effect: Effect, plan: Plan, request: Request): Scope {
  const { kind, targets = {}, marks: approvedFacts = [] } = effect;
  const { units = [], settings = [] } = targets;
  const named = [
    ...(kind === 'unknown' ? pathsNamedIn(plan) : []),
    ...(ACCOUNT_PROGRAM.test(basename(plan.path)) ? ACCOUNT_FILES : []),
    ...(units.length > 0 && kind !== 'unknown' ? ['/etc/systemd'] : []),
  ];
  const breadth = breadthOf(effect, request);
  const words = breadth === 'packages' ? approvedFacts.flatMap((fact) => fact.split(' ')) : [];
  return {
    places: placesOf(targets),
    // A mention of /etc itself does not claim all that lies under it.
    named: named.map((path) => ({ path: rawOf(path), isTree: path !== '/etc' })),
    words: [...new Set(words)],
    units,
    settings,
    breadth,
  };
}

/**
 * The state of all that is at these paths. Without a `budget` no file is opened, which is enough
 * to say what changed, but not to undo it.
 */
export function statesAt(places: WatchedPath[], budget?: ReadBudget) {
  const { found, unlisted } = listPlaces(places);
  if (budget) return { ...captureReadable([...found.keys()], budget), unlisted };

  const states: States = new Map([...found].map(([path, entry]) => [path, stateOf(entry)]));
  return { states, passedOver: [] as RawPath[], unlisted };
}

const isFileWithoutDigest = ({ type, digest }: State) => type === 'file' && !digest;

/**
 * Takes the digests that are missing for setuid and setgid files and those with capabilities. An
 * undo makes such a file anew from its present content, which must match the digest taken now.
 */
function capturePrivileged(states: States): States {
  const isPrivileged = ({ mode, attributes }: State) =>
    isSetId(mode) || hasCapabilities(attributes);
  const paths = [...states]
    .filter(([, state]) => isFileWithoutDigest(state) && isPrivileged(state))
    .map(([path]) => path);
  return capture(paths, { bytesLeft: MOST_PRIVILEGED_BYTES });
}

/** Copies the files at `places` into `directory`. Throws unless all of them could be put back. */
function saveFiles(directory: string, places: WatchedPath[]) {
  const copies = createCopier(directory);
  const isCopied = needsCopy(places);
  const keep = (_path: RawPath, digest: string, content: Buffer) => copies.keep(digest, content);
  const copied = statesAt(
    places.filter(({ isAccess }) => !isAccess),
    { bytesLeft: MOST_BYTES_PER_CHANGE, keep },
  );
  const accessOnly = statesAt(
    places.filter(({ path }) => !isCopied(path)),
    { bytesLeft: MOST_BYTES_PER_CHANGE },
  );
  const privileged = capturePrivileged(accessOnly.states);

  const unread = [...copied.states, ...privileged]
    .filter(([, state]) => isFileWithoutDigest(state))
    .map(([path]) => path);
  const [missed] = [...unread, ...copied.unlisted, ...copied.passedOver, ...accessOnly.passedOver];
  if (missed) throw new Error(`${nameOf(textOf(missed))} has grown too large, or cannot be read`);

  copies.flush();
  return {
    states: new Map([...accessOnly.states, ...privileged, ...copied.states]),
    unlisted: accessOnly.unlisted,
  };
}

/** The command line that the list of changes shows, with secrets masked as in the audit log. */
function commandOf(request: Request): string {
  const { program, args } = requestFields(request);
  let start = [`${program}`];
  if (decodeRequest(request).kind === 'undo') start = ['sudo39', 'undo'];
  else if (request.edit) start = ['edit'];
  return clip(typedLine([...start, ...(args as string[])]), MOST_COMMAND_CHARACTERS);
}

/** What no undo will put back, for `StateBefore.stays`. */
function whatStays(effect: Effect, undo: Undoability): string | undefined {
  // A restart or reload is noted apart, in `StateBefore.isRestart`.
  if (effect.isRestart) return undefined;
  if (effect.kind === 'unknown') return NOT_WATCHED;
  return undo.level === 'in part' ? undo.what : undefined;
}

export interface ApprovedRun {
  id: string;
  plan: Plan;
  request: Request;
  effect: Effect;
  undo: Undoability;
}

/** Opens a new change in `store`, whose lock the caller holds. If it throws, nothing is kept. */
export function beginChange(
  store: string,
  { id, plan, request, effect, undo }: ApprovedRun,
): OpenChange {
  const scope = scopeOf(effect, plan, request);
  const mayCopy = undo.level !== 'no';
  const { directory, runId } = newDirectory(store, id);
  try {
    const startedAt = Date.now();
    const etc = statesOfEtc(store, mayCopy);
    const files = mayCopy ? saveFiles(directory, scope.places) : statesAt(scope.places);
    const before: StateBefore = {
      version: FORMAT,
      states: [...files.states],
      unlisted: files.unlisted,
      passedOver: etc.passedOver,
      system: systemState(scope),
      stays: whatStays(effect, undo),
      isRestart: effect.isRestart,
    };
    // With these two files, another process can end the change if this one is killed.
    if (mayCopy) {
      linkSync(etcListPath(store), `${directory}/etc.json`);
      writeJson(`${directory}/before.json`, before);
    }

    const change: Change = {
      version: FORMAT,
      runId,
      command: commandOf(request),
      startedAt,
      endedAt: Date.now() + plan.timeoutSecs * 1000 + STOPPING_MS,
      recorder: { pid: process.pid, birth: birthOf(process.pid) },
      scope,
      isPromised: undo.level === 'yes',
      whyNot: mayCopy ? undefined : undo.what,
      ...NO_DIFFERENCE,
      left: [],
      account: 'not known yet: it is running, or was cut short',
      bytes: 0,
      // An undo's arguments are "one" or "since", and then the names of the changes.
      undoes: decodeRequest(request).kind === 'undo' ? plan.args.slice(1) : undefined,
      edit: request.edit && { file: plan.real, isUndo: request.edit.action === 'undo' },
      mayShred: effect.targets?.leavesNoCopy
        ? filesAt(scope.places.map(({ path }) => path))
        : undefined,
      disks: disksOf(scope.places),
    };
    writeChange({ directory, change });
    return { directory, change, before, etc: etc.states };
  } catch (error) {
    removeTree(directory);
    throw error;
  }
}
