import { readdirSync, readFileSync } from 'node:fs';
import { ownFile } from '../host/self.ts';
import type { Policy } from '../policy/policy.ts';
import { type DecodedUndo, type Request, requestProblem, TOOL_NAME } from '../policy/request.ts';
import { deniedByFault, deny, type Verdict } from '../policy/verdict.ts';
import { orUndefined } from '../problem.ts';
import { mention } from '../text.ts';

// All that the gate knows of changes: it lists them, and asks about an undo. Programs of their own save and restore.

/** What an undo has as its `command`. Its arguments are a run's id, or `--since` and that. */
export const UNDO = TOOL_NAME.undo;
export const KEPT_MS = 30 * 24 * 3600 * 1000;
export const MOST_LISTED = 200;
const UNDO_SECS = 1800;

export interface ChangeSummary {
  run_id: string;
  time: string;
  command: string;
  changed: string;
  can_undo: boolean;
  why_not?: string;
  /** Only where one change is asked for. */
  details?: string;
}

/** What the undo program prints. */
export interface UndoReport {
  status: 'undone' | 'denied' | 'lost';
  undone: string[];
  left: string[];
  cause?: string;
}

export const isUndo = ({ command, edit, step }: Omit<Request, 'stdin'>) =>
  command === UNDO && !edit && !step;

/** As NUMBER.RUN_ID, the newest first. */
export function changeNames(store: string): string[] {
  const names = (orUndefined(() => readdirSync(store)) ?? []).filter((name) => /^\d+\./.test(name));
  return names.sort((one, other) => Number.parseInt(other, 10) - Number.parseInt(one, 10));
}

export function listChanges(store: string, runId?: string): ChangeSummary[] {
  const read = (name: string, file: string) =>
    orUndefined(() => readFileSync(`${store}/${name}/${file}`, 'utf8'));
  const names = changeNames(store).filter(
    (name) => runId === undefined || name.endsWith(`.${runId}`),
  );
  const listed: ChangeSummary[] = [];
  for (const name of names) {
    const summary: ChangeSummary | undefined = orUndefined(
      () => JSON.parse(`${read(name, 'summary.json')}`).summary,
    );
    const isKept = summary && Date.now() - Date.parse(summary.time) < KEPT_MS;
    if (isKept) listed.push({ ...summary, details: runId && read(name, 'details.txt') });
    if (listed.length === MOST_LISTED) break;
  }
  return listed;
}

/** No rule admits an undo or rules it out: a person is always asked. The plan names each change, so the yes covers no later one. */
export function decideUndo({ fault }: Policy, undo: DecodedUndo, store: string): Verdict {
  const { request, runId, isSince, isWellFormed } = undo;
  if (fault !== undefined) return deniedByFault(fault, true);
  const malformed = requestProblem(request);
  if (malformed) return deny(malformed, { status: 'invalid' });
  const invalid = (message: string) =>
    deny(
      {
        code: 'invalid_argument',
        message,
        hint: 'sudo39_undo with no arguments lists the changes.',
      },
      { status: 'invalid' },
    );
  const [change] = isWellFormed ? listChanges(store, runId) : [];
  const names = changeNames(store);
  const at = names.findIndex((name) => name.endsWith(`.${runId}`));
  if (!change)
    return invalid(
      `There is no change ${mention(runId)}${at < 0 ? '' : ': it is too old, or damaged'}.`,
    );
  if (!isSince && !change.can_undo)
    return invalid(`${change.run_id} cannot be undone: ${change.why_not}.`);
  const path = ownFile('undo');
  const time = {
    timeoutSecs: UNDO_SECS,
    ceilingSecs: UNDO_SECS,
    isCeilingFromRule: true,
    finish: true,
  };
  const words = [isSince ? 'since' : 'one', ...names.slice(isSince ? 0 : at, at + 1)];
  return {
    decision: 'ask',
    plan: { path, real: path, args: words, user: 'root', cwd: '/', env: {}, rule: 'undo', ...time },
  };
}
