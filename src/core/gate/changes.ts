import { readdirSync, readFileSync } from 'node:fs';
import { ownFile } from '../host/self.ts';
import type { Policy } from '../policy/policy.ts';
import { type DecodedUndo, requestProblem } from '../policy/request.ts';
import { type Deny, deniedByFault, deny, type Plan, type Verdict } from '../policy/verdict.ts';
import { orUndefined } from '../problem.ts';
import { mention } from '../text.ts';

// A change is what one approved run did, with the saved copies that can undo it. The gate only
// lists changes and plans an undo, with the functions here. Separate programs (root/undo/) save and
// restore. The `store` is a user's directory of changes. It has one directory for each, named
// NUMBER.RUN_ID.

/** How long a change can be listed and undone: 30 days. */
export const KEPT_MS = 30 * 24 * 3600 * 1000;
export const MOST_LISTED = 200;
/** The time limit of an undo. */
const UNDO_SECS = 1800;

/** One change as it is listed for the agent or a person. */
export interface ChangeSummary {
  run_id: string;
  time: string;
  command: string;
  /** What it changed, in one line. */
  changed: string;
  can_undo: boolean;
  why_not?: string;
  /** The full description. Present only when one change is asked for by its id. */
  details?: string;
}

/** What the undo program prints. */
export interface UndoReport {
  status: 'undone' | 'denied' | 'lost';
  /** The changes that were put back, the newest first. */
  undone: string[];
  /** What it did not put back, in words. */
  left: string[];
  /** Why it was denied, or stopped part of the way. */
  cause?: string;
}

/** Returns the names of the changes' directories, the newest first. */
export function changeNames(store: string): string[] {
  const names = (orUndefined(() => readdirSync(store)) ?? []).filter((name) => /^\d+\./.test(name));
  return names.sort((one, other) => Number.parseInt(other, 10) - Number.parseInt(one, 10));
}

/**
 * Lists the changes, the newest first, or the one of `runId`. It skips damaged and expired ones.
 */
export function listChanges(store: string, runId?: string): ChangeSummary[] {
  const read = (name: string, file: string) =>
    orUndefined(() => readFileSync(`${store}/${name}/${file}`, 'utf8'));
  const readSummary = (name: string): ChangeSummary | undefined =>
    orUndefined(() => JSON.parse(`${read(name, 'summary.json')}`).summary);
  const isWanted = (name: string) => runId === undefined || name.endsWith(`.${runId}`);

  const listed: ChangeSummary[] = [];
  for (const name of changeNames(store).filter(isWanted)) {
    const summary = readSummary(name);
    const isKept = summary && Date.now() - Date.parse(summary.time) < KEPT_MS;
    if (isKept) listed.push({ ...summary, details: runId && read(name, 'details.txt') });
    if (listed.length === MOST_LISTED) break;
  }
  return listed;
}

/** Gives the verdict on an undo. No rule allows or denies one: a person is always asked. */
export function decideUndo({ fault }: Policy, undo: DecodedUndo, store: string): Verdict {
  const { request, runId, isSince, isWellFormed } = undo;
  if (fault !== undefined) return deniedByFault(fault, true);
  const problem = requestProblem(request);
  if (problem) return deny(problem, { status: 'invalid' });

  const [change] = isWellFormed ? listChanges(store, runId) : [];
  const names = changeNames(store);
  const index = names.findIndex((name) => name.endsWith(`.${runId}`));
  if (!change) {
    const why = index < 0 ? '' : ': it is too old, or damaged';
    return invalidUndo(`There is no change ${mention(runId)}${why}.`);
  }
  if (!isSince && !change.can_undo)
    return invalidUndo(`${change.run_id} cannot be undone: ${change.why_not}.`);

  // The plan names each change to undo, so that the yes covers none that is made after the
  // question.
  const args = isSince
    ? ['since', ...names.slice(0, index + 1)]
    : ['one', ...names.slice(index, index + 1)];
  return { decision: 'ask', plan: undoPlan(args) };
}

function invalidUndo(message: string): Deny {
  const hint = 'sudo39_undo with no arguments lists the changes.';
  return deny({ code: 'invalid_argument', message, hint }, { status: 'invalid' });
}

/** The plan to run this release's undo program. It runs to its end even if the caller goes away. */
function undoPlan(args: string[]): Plan {
  const path = ownFile('undo');
  return {
    path,
    real: path,
    args,
    user: 'root',
    cwd: '/',
    env: {},
    rule: 'undo',
    timeoutSecs: UNDO_SECS,
    ceilingSecs: UNDO_SECS,
    isCeilingFromRule: true,
    finish: true,
  };
}
