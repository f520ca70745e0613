import { dirname } from 'node:path';
import type { EditFault } from '../../core/edit/problems.ts';
import { editProblem, editStatusOf, isEditFault } from '../../core/edit/problems.ts';
import { NEVER_STARTED } from '../../core/process/outcome.ts';
import type { Reading, ToolResult } from './result.ts';
import { excerptedResult } from './result.ts';
import type { Run } from './run.ts';

export interface EditResult extends Omit<ToolResult, 'status'> {
  status: ToolResult['status'] | 'changed' | 'unchanged' | 'rolled_back';
  path?: string;
}

const DRAFT = /(\/var\/lib\/sudo39\/|[a-z]:\\\S*sudo39-)edits[/\\]\w+[/\\]lock\.[\w.]+[/\\]draft/gi;

const NEEDS_A_SHELL =
  'An edit runs a fixed script in /bin/sh, which a narrow sudoers or doas line cannot permit without permitting everything. The gate can: the user can run `sudo39 install`.';

function withFault(result: EditResult, fault: EditFault): EditResult {
  const status = editStatusOf(fault);
  return { ...result, status, error: status === 'unchanged' ? undefined : editProblem(fault) };
}

export function refusedEdit({ program: _program, args, ...result }: ToolResult): EditResult {
  const code = result.error?.code;
  const named = { ...result, path: args?.[0] };
  return isEditFault(code) ? withFault(named, code) : named;
}

export function editResultOf(run: Run, reading: Reading): EditResult {
  const { status, error, launcher, mode, run_id, duration_ms, stderr, note } = excerptedResult(run, reading);
  const report = run.outcome?.edit;
  // A validator names the copy that it was given.
  const words =
    stderr?.replace(/\/\.sudo39-edit\.\w+\/new\//g, '/').replace(DRAFT, () => dirname(run.plan.real)) || undefined;
  const result = { status, run_id, path: run.plan.real, mode, launcher, duration_ms, stderr: words, note };
  if (report?.status === 'changed') {
    const isIgnored = run.request.edit?.permissions && report.before !== 'absent';
    return {
      ...result,
      status: 'changed',
      note:
        [note, isIgnored && 'The file existed, so it keeps its permissions.'].filter(Boolean).join(' ') || undefined,
    };
  }
  if (report) return withFault(result, report.status);
  if (status === 'denied' || run.outcome === NEVER_STARTED)
    return refusedEdit({ ...result, status: 'denied', args: [result.path], error });
  const isNarrow =
    ['sudo', 'doas'].includes(`${launcher}`) &&
    /^(password_required|host_refused)$/.test(`${error?.code}`) &&
    error?.hint.includes('/bin/sh');
  if (error && (status === 'elevation_failed' || status === 'lost'))
    return { ...result, error: isNarrow ? { ...error, hint: NEEDS_A_SHELL } : error };
  const message =
    'The edit ended without a report. The file is whole, old or new, but a new one may not have been validated.';
  return {
    ...result,
    status: 'lost',
    error: { code: 'no_result', message, hint: 'Look at the file. undo: true takes the edit back if it was made.' },
  };
}
