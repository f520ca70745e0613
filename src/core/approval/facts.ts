import type { PreparedEdit } from '../edit/edit.ts';
import { digestOf } from '../edit/history.ts';
import { sha256 } from '../hash.ts';
import type { Caller } from '../host/caller.ts';
import { paths } from '../host/paths.ts';
import { entryOf, type Trace } from '../host/trace.ts';
import { LIMITS } from '../limits.ts';
import type { Request } from '../policy/request.ts';
import type { Plan } from '../policy/verdict.ts';
import type { Snapshot, Watched } from './grant.ts';

// What ties a person's yes to one request. The gate posts the request's facts under a digest. The
// approver words a question from them, and its grant holds a snapshot of the files that were shown.
// Before the run, the digest and the snapshot must both still match.

/** A request and its plan, in a form that can be stored as JSON. */
export interface Facts<Planned = Plan> {
  plan: Planned;
  request: Omit<Request, 'stdin'>;
  /** The request's stdin, in base64. */
  input?: string;
}

/** The facts of a list of steps. */
export interface StepsFacts {
  /** The request that stands for the whole list. */
  request: Facts['request'];
  /** A step has no plan yet if it needs something that an earlier step will make. */
  steps: Facts<Plan | undefined>[];
}

export function factsOf<Planned>(plan: Planned, { stdin, ...request }: Request): Facts<Planned> {
  return { plan, request, input: stdin?.toString('base64') };
}

/** Returns a digest that two requests share exactly when they would run the same thing. */
export function requestDigest(plan: Plan, { stdin, stream, edit }: Request): string {
  const { path, real, args, user, cwd, env, timeoutSecs, finish, validators, newFile } = plan;
  const input = stream ? 'stream' : stdin && sha256(stdin);
  const parts: unknown[] = [path, real, args, user, cwd, env, timeoutSecs, input];
  // Parts from later releases are added only where they apply. So other requests keep their
  // digests, and a question that waits during an upgrade stays valid.
  if (finish) parts.push('finish');
  if (edit) parts.push(edit.action, edit.oldBytes, validators, newFile);
  return sha256(JSON.stringify(parts));
}

/** How many of a file's details (inode, size, ctime, content) each depth of watching compares. */
const DETAILS_AT_DEPTH = { place: 0, inode: 1, times: 3, content: 4 };

/**
 * Describes a file for a snapshot: its real path, and as many details as `depth` asks for.
 * Only the kernel sets ctime, so changing a file and changing it back gives a different state.
 */
export function stateOf(trace: Trace, depth: Watched['depth'], content?: Buffer): string {
  const entry = entryOf(trace);
  const details = [entry?.ino ?? 'absent', entry?.size, entry?.ctimeMs, content && sha256(content)];
  return [trace.real, ...details.slice(0, DETAILS_AT_DEPTH[depth])].join(' ');
}

/** Describes an edit for a snapshot: its file's state, and the content before and after. */
export function stateOfEdit({ state, before, after }: PreparedEdit): string {
  return [state, before && digestOf(before), after && digestOf(after)].join(' ');
}

/** Whether everything in a grant's snapshot is still as the person was shown it. */
export function matchesSnapshot(
  snapshot: Snapshot | undefined,
  { cwd }: Plan,
  caller: Caller,
  edit?: PreparedEdit,
): boolean {
  function isUnchanged({ path, depth, state }: Watched): boolean {
    const trace = paths.traceFile(path, caller, cwd);
    const content = depth === 'content' ? caller.read(trace.real, LIMITS.stdinBytes) : undefined;
    return stateOf(trace, depth, content) === state;
  }
  const isStillSafe = (path: string) => paths.traceFile(path, caller, cwd).safety.is !== 'exposed';

  if (snapshot === undefined || snapshot.edit !== (edit && stateOfEdit(edit))) return false;
  return (snapshot.files ?? []).every(isUnchanged) && (snapshot.safe ?? []).every(isStillSafe);
}

/**
 * Like `matchesSnapshot`, for one step of a list. A step may have been shown before its program or
 * its file existed. What its snapshot lacks for that reason is not compared.
 */
export function stepMatchesSnapshot(
  snapshot: Snapshot | undefined,
  plan: Plan,
  caller: Caller,
  edit?: PreparedEdit,
): boolean {
  const { real = plan.real, cwd, hasDoubt: wasWarned } = snapshot ?? {};
  // `plan.doubt` says that the agent could replace the program. The person must have been told.
  const isAsShown = real === plan.real && cwd === plan.cwd && (wasWarned || !plan.doubt);
  return isAsShown && matchesSnapshot(snapshot, plan, caller, snapshot?.edit ? edit : undefined);
}
