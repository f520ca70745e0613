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

// The gate posts the facts of a request. The approver looks at the machine and words the question, and its grant says what it saw.

export interface Facts<Planned = Plan> {
  plan: Planned;
  request: Omit<Request, 'stdin'>;
  /** In base64. */
  input?: string;
}

/** A step has no plan while it waits for what an earlier one makes. */
export interface StepsFacts {
  request: Facts['request'];
  steps: Facts<Plan | undefined>[];
}

export function factsOf<Planned>(plan: Planned, { stdin, ...request }: Request): Facts<Planned> {
  return { plan, request, input: stdin?.toString('base64') };
}

/** Equal for two requests exactly when the same would run. */
export function requestDigest(plan: Plan, { stdin, stream, edit }: Request): string {
  const { path, real, args, user, cwd, env, timeoutSecs, finish, validators, newFile } = plan;
  // Later parts are added only where they apply, so that a question outlives an upgrade.
  const input = stream ? 'stream' : stdin && sha256(stdin);
  const parts = [
    path,
    real,
    args,
    user,
    cwd,
    env,
    timeoutSecs,
    input,
    ...(finish ? ['finish'] : []),
  ];
  return sha256(
    JSON.stringify(edit ? [...parts, edit.action, edit.oldBytes, validators, newFile] : parts),
  );
}

/** The kernel sets ctime, so changing a file back does not restore its state. */
export function stateOf(trace: Trace, depth: Watched['depth'], content?: Buffer): string {
  const entry = entryOf(trace);
  const marks = [entry?.ino ?? 'absent', entry?.size, entry?.ctimeMs, content && sha256(content)];
  return [trace.real, ...marks.slice(0, { place: 0, inode: 1, times: 3, content: 4 }[depth])].join(
    ' ',
  );
}

export function stateOfEdit({ state, before, after }: PreparedEdit): string {
  return [state, before && digestOf(before), after && digestOf(after)].join(' ');
}

export function matchesSnapshot(
  seen: Snapshot | undefined,
  { cwd }: Plan,
  caller: Caller,
  edit?: PreparedEdit,
): boolean {
  function isUnchanged({ path, depth, state }: Watched): boolean {
    const trace = paths.traceFile(path, caller, cwd);
    return (
      stateOf(
        trace,
        depth,
        depth === 'content' ? caller.read(trace.real, LIMITS.stdinBytes) : undefined,
      ) === state
    );
  }
  const isSafe = (path: string) => paths.traceFile(path, caller, cwd).safety.is !== 'exposed';
  if (seen === undefined || seen.edit !== (edit && stateOfEdit(edit))) return false;
  return (seen.files ?? []).every(isUnchanged) && (seen.safe ?? []).every(isSafe);
}

/** A step may have been shown before its program was there, and an edit without its file. */
export function stepMatchesSnapshot(
  seen: Snapshot | undefined,
  plan: Plan,
  caller: Caller,
  edit?: PreparedEdit,
): boolean {
  const { real = plan.real, cwd, hasDoubt } = seen ?? {};
  const isSamePlan = real === plan.real && cwd === plan.cwd && (hasDoubt || !plan.doubt);
  return isSamePlan && matchesSnapshot(seen, plan, caller, seen?.edit ? edit : undefined);
}
