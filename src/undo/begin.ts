import { linkSync } from 'node:fs';
import { basename } from 'node:path';
import { requestFields } from '../core/audit/record.ts';
import { birthOf } from '../core/edit/lock.ts';
import { isUndo } from '../core/gate/changes.ts';
import { removeTree } from '../core/host/remove.ts';
import type { Request } from '../core/policy/request.ts';
import type { Plan } from '../core/policy/verdict.ts';
import { clip, typedLine } from '../core/text.ts';
import type { Effect } from '../effects/effect.ts';
import type { Undoability } from '../effects/preview.ts';
import { pathsNamedIn } from '../effects/unknown.ts';
import { nameOf } from '../effects/words.ts';
import { hasCapabilities } from './attributes.ts';
import { isSetId, MOST_BYTES_PER_CHANGE, MOST_PRIVILEGED_BYTES, needsCopy } from './can-undo.ts';
import { disksOf } from './disks.ts';
import { standingList, statesOfEtc } from './etc.ts';
import { filesAt } from './forget.ts';
import { type RawPath, rawOf, textOf } from './pinned.ts';
import { listPlaces, placesOf } from './places.ts';
import { captureReadable } from './readable.ts';
import { type Change, FORMAT, NO_DIFFERENCE, type Place, type Scope } from './record.ts';
import { capture, type Reading, type State, type States, stateOf } from './state.ts';
import { copier, newDirectory, type Stored, writeChange, writeJson } from './store.ts';
import { type SystemState, systemState } from './system.ts';

// Before an approved command: save what it will reach, and note the state of all else that is watched.

/** `before.json`, beside a link to the standing list of /etc. Both go when the command has ended. */
export interface Before {
  version: typeof FORMAT;
  states: [RawPath, State][];
  unlisted: RawPath[];
  /** The entries of /etc that could not be read. */
  passedOver?: RawPath[];
  system: SystemState;
  /** What its question said would stay. */
  stays?: string;
  isRestart?: boolean;
}

export interface Begun extends Stored {
  before: Before;
  etc: States;
}

const ACCOUNT_PROGRAM = /^((user|group)(add|mod|del)|(add|del)(user|group)|g?passwd)$/;
const ACCOUNT_FILES = 'passwd group shadow gshadow subuid subgid'
  .split(' ')
  .flatMap((name) => [name, `${name}-`]);
const UNSEEN =
  'whatever an unknown command did outside /etc, packages, services and kernel settings';
const STOPPING_MS = 30_000;

function scopeOf(
  { kind, targets: reach = {}, files, stays, marks = [] }: Effect,
  plan: Plan,
  request: Request,
): Scope {
  const { units = [], settings = [] } = reach;
  const isFilesAlone = (files || request.edit) && !stays && units.length + settings.length === 0;
  const named = [
    ...(kind === 'unknown' ? pathsNamedIn(plan) : []),
    ...(ACCOUNT_PROGRAM.test(basename(plan.path))
      ? ACCOUNT_FILES.map((name) => `/etc/${name}`)
      : []),
    ...(units.length > 0 && kind !== 'unknown' ? ['/etc/systemd'] : []),
  ];
  const breadth =
    kind === 'unknown' ? kind : isFilesAlone ? 'files' : stays ? 'packages' : 'system';
  return {
    places: placesOf(reach),
    named: named.map((path) => ({ path: rawOf(path), isTree: path !== '/etc' })),
    words: breadth === 'packages' ? [...new Set(marks.flatMap((mark) => mark.split(' ')))] : [],
    units,
    settings,
    breadth,
  };
}

/** Without `reading`, only as far as is needed to say what changed. */
export function statesAt(places: Place[], reading?: Reading) {
  const { found, unlisted } = listPlaces(places);
  if (reading) return { ...captureReadable([...found.keys()], reading), unlisted };
  const states: States = new Map([...found].map(([path, entry]) => [path, stateOf(entry)]));
  return { states, passedOver: [] as RawPath[], unlisted };
}

/** An undo makes a setuid file, or one with capabilities, anew from its present content. That must match a digest taken now. */
function privilegedAmong(states: States): States {
  const isPrivileged = ({ mode, attributes }: State) =>
    isSetId(mode) || hasCapabilities(attributes);
  const unread = [...states].filter(
    ([, state]) => state.type === 'file' && !state.digest && isPrivileged(state),
  );
  return capture(
    unread.map(([path]) => path),
    { bytesLeft: MOST_PRIVILEGED_BYTES },
  );
}

/** Throws unless all that is to change can be put back. */
function save(directory: string, places: Place[]) {
  const copies = copier(directory);
  const isCopied = needsCopy(places);
  const keep = (_path: RawPath, digest: string, content: Buffer) => copies.keep(digest, content);
  const copied = statesAt(
    places.filter(({ isAccess }) => !isAccess),
    { bytesLeft: MOST_BYTES_PER_CHANGE, keep },
  );
  const others = statesAt(
    places.filter(({ path }) => !isCopied(path)),
    { bytesLeft: MOST_BYTES_PER_CHANGE },
  );
  const privileged = privilegedAmong(others.states);
  const unread = [...copied.states, ...privileged].filter(
    ([, { type, digest }]) => type === 'file' && !digest,
  );
  const [missed] = [
    ...unread.map(([path]) => path),
    ...copied.unlisted,
    ...copied.passedOver,
    ...others.passedOver,
  ];
  if (missed) throw new Error(`${nameOf(textOf(missed))} has grown too large, or cannot be read`);
  copies.flush();
  return {
    states: new Map([...others.states, ...privileged, ...copied.states]),
    unlisted: others.unlisted,
  };
}

function commandOf(request: Request): string {
  const { program, args } = requestFields(request);
  const words = isUndo(request) ? ['sudo39', 'undo'] : request.edit ? ['edit'] : [`${program}`];
  return clip(typedLine([...words, ...(args as string[])]), 300);
}

export interface ApprovedRun {
  id: string;
  plan: Plan;
  request: Request;
  effect: Effect;
  undo: Undoability;
}

/** Under the store's lock. If it throws, nothing is kept. */
export function beginChange(
  store: string,
  { id, plan, request, effect, undo }: ApprovedRun,
): Begun {
  const [scope, mayCopy] = [scopeOf(effect, plan, request), undo.level !== 'no'];
  const { directory, runId } = newDirectory(store, id);
  try {
    const startedAt = Date.now();
    const etc = statesOfEtc(store, mayCopy);
    const { states, unlisted } = mayCopy ? save(directory, scope.places) : statesAt(scope.places);
    const stays =
      effect.kind === 'unknown' ? UNSEEN : undo.level === 'in part' ? undo.what : undefined;
    const before: Before = {
      version: FORMAT,
      states: [...states],
      unlisted,
      passedOver: etc.passedOver,
      system: systemState(scope),
      stays: effect.isRestart ? undefined : stays,
      isRestart: effect.isRestart,
    };
    if (mayCopy) {
      linkSync(standingList(store), `${directory}/etc.json`);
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
      undoes: isUndo(request) ? plan.args.slice(1) : undefined,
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
