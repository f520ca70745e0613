import { dirname } from 'node:path';
import type { EditReport, Validation } from '../../core/edit/edit.ts';
import { type EditFault, editStatusOf } from '../../core/edit/problems.ts';
import { NEVER_STARTED } from '../../core/process/outcome.ts';
import { escapeForTerminal } from '../../core/text.ts';
import { editProblem, isEditFault } from '../../ui/denial/edits.ts';
import { excerptedResult, type Reading } from './result.ts';
import type { ToolResult } from './result-schema.ts';
import type { Run } from './run.ts';

export interface EditResult extends Omit<ToolResult, 'status'> {
  status: ToolResult['status'] | 'changed' | 'unchanged' | 'rolled_back';
  path?: string;
  validation?: Validation;
}

const DRAFT = /(\/var\/lib\/sudo39\/|[a-z]:\\\S*sudo39-)edits[/\\]\w+[/\\]lock\.[\w.]+[/\\]draft/gi;

const NEEDS_A_SHELL =
  'An edit runs a fixed script in /bin/sh, which a narrow sudoers or doas line cannot permit without permitting everything. The gate can: the user can run `sudo39 install`.';

const STILL_FAULTY =
  'The configuration still has a fault: its validator rejects it, and did so before this edit too. Its words are in stderr.';

const NOT_READ =
  'This file has not been checked: its validator is not installed, or does not list it among the files that it reads. If it is yet to be linked or included, run the validator after that.';

function withFault(result: EditResult, fault: EditFault, error = editProblem(fault)): EditResult {
  const status = editStatusOf(fault);
  return { ...result, status, error: status === 'unchanged' ? undefined : error };
}

export function refusedEdit({ program: _program, args, ...result }: ToolResult): EditResult {
  const code = result.error?.code;
  const named = { ...result, path: args?.[0] };
  return isEditFault(code) ? withFault(named, code, result.error) : named;
}

function failed(result: EditResult, fault: EditFault, keptAt?: string): EditResult {
  const problem = editProblem(fault);
  const kept = keptAt?.endsWith('.absent')
    ? ' There was no such file before.'
    : ` The earlier version is kept at ${escapeForTerminal(`${keptAt}`)}.`;
  const place = keptAt ? kept : '';
  return withFault(result, fault, { ...problem, message: problem.message + place });
}

function changed(
  result: EditResult,
  { plan, request: { edit } }: Run,
  report: EditReport,
): EditResult {
  // An older gate does not say, so only a plan with no validator tells.
  const validation = report.validation ?? (plan.validators?.length ? undefined : 'none');
  const wasPassedOver =
    validation === 'none' && Boolean(plan.validators?.length) && report.after !== 'absent';
  const unused = [edit?.permissions && 'permissions', edit?.owner && 'owner']
    .filter(Boolean)
    .join(' and ');
  const notes = [
    result.note,
    unused && report.before !== 'absent' && `The file existed, so it keeps its ${unused}.`,
    validation === 'failed_before' && STILL_FAULTY,
    wasPassedOver && NOT_READ,
    report.before === 'absent' && whyIgnored(plan.real),
  ];
  return {
    ...result,
    status: 'changed',
    validation,
    note: notes.filter(Boolean).join(' ') || undefined,
  };
}

export function editResultOf(run: Run, reading: Reading): EditResult {
  if (run.refusal) return refusedEdit(run.refusal);
  const { status, error, launcher, mode, run_id, duration_ms, stderr, note } = excerptedResult(
    run,
    reading,
  );
  const report = run.outcome?.edit;
  // A validator names the copy that it was given.
  const words =
    stderr
      ?.replace(/\/\.sudo39-edit\.\w+\/new\//g, '/')
      .replace(DRAFT, () => dirname(run.plan.real)) || undefined;
  const result = {
    status,
    run_id,
    path: run.plan.real,
    mode,
    launcher,
    duration_ms,
    stderr: words,
    note,
  };
  if (report?.status === 'changed') return changed(result, run, report);
  if (report) return failed(result, report.status, report.keptAt);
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
    error: {
      code: 'no_result',
      message,
      hint: 'Look at the file. undo: true takes the edit back if it was made.',
    },
  };
}

// Directories whose readers pass over some names without a word.

const READERS: [directory: RegExp, ignored: RegExp, rule: string][] = [
  [
    /^(\/private|\/usr\/local)?\/etc\/sudoers\.d$/,
    /\.|~$/,
    'sudo ignores a name that has a dot or ends in ~',
  ],
  [
    /^\/etc\/(cron\.(d|hourly|daily|weekly|monthly|yearly)|update-motd\.d|network\/if-[a-z-]+\.d|kernel\/(pre|post)(inst|rm)\.d)$/,
    /[^\w-]/,
    'On Debian and Ubuntu, cron and run-parts ignore a name with a dot, or anything but letters, digits, _ and -',
  ],
  [
    /^\/etc\/(sysctl|modprobe|modules-load|tmpfiles|sysusers)\.d$/,
    /(?<!\.conf)$/,
    'Only names that end in .conf are read',
  ],
  [/^\/etc\/systemd\/.+\.d$/, /(?<!\.conf)$/, 'systemd reads only names that end in .conf'],
  [
    /^\/etc\/apt\/sources\.list\.d$/,
    /(?<!\.list|\.sources)$/,
    'apt reads only names that end in .list or .sources',
  ],
];

/** A note for the agent, if a file of this name will have no effect. */
function whyIgnored(real: string): string | undefined {
  const at = real.lastIndexOf('/');
  const [directory, name] = [real.slice(0, at), real.slice(at + 1)];
  const rule = READERS.find(([place, ignored]) => place.test(directory) && ignored.test(name))?.[2];
  return (
    rule &&
    `${rule} in this directory. If the file is meant to count, undo this edit and use another name.`
  );
}
