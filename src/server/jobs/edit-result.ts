import { dirname } from 'node:path';
import type { EditReport, Validation } from '../../core/edit/edit.ts';
import { type EditFault, editStatusOf } from '../../core/edit/problems.ts';
import { NEVER_STARTED } from '../../core/process/outcome.ts';
import { escapeForTerminal } from '../../core/text.ts';
import { editProblem, isEditFault } from '../../ui/denial/edits.ts';
import { type OutputOptions, resultWithExcerpts } from './result.ts';
import type { ToolResult } from './result-schema.ts';
import type { Run } from './run.ts';

// Turns the run of an edit into what the agent is told: whether the file changed, what its
// validator said, and anything that will keep the change from taking effect.

export interface EditResult extends Omit<ToolResult, 'status'> {
  status: ToolResult['status'] | 'changed' | 'unchanged' | 'rolled_back';
  path?: string;
  validation?: Validation;
}

// A validator is given a copy of the new content, and names that copy in its messages. The copy has
// the file's name, in a directory beside the file or in a draft directory of the edit history.
const COPY_BESIDE_FILE = /\/\.sudo39-edit\.\w+\/new\//g;
const DRAFT_DIRECTORY =
  /(\/var\/lib\/sudo39\/|[a-z]:\\\S*sudo39-)edits[/\\]\w+[/\\]lock\.[\w.]+[/\\]draft/gi;

const NEEDS_A_SHELL =
  'An edit runs a fixed script in /bin/sh, which a narrow sudoers or doas line cannot permit without permitting everything. The gate can: the user can run `sudo39 install`.';

const STILL_FAULTY =
  'The configuration still has a fault: its validator rejects it, and did so before this edit too. Its words are in stderr.';

const NO_REPORT = {
  code: 'no_result',
  message:
    'The edit ended without a report. The file is whole, old or new, but a new one may not have been validated.',
  hint: 'Look at the file. undo: true takes the edit back if it was made.',
};

const NOT_READ =
  'This file has not been checked: its validator is not installed, or does not list it among the files that it reads. If it is yet to be linked or included, run the validator after that.';

/** An edit that would change nothing counts as a fault elsewhere, but is no error for the agent. */
function withFault(result: EditResult, fault: EditFault, error = editProblem(fault)): EditResult {
  const status = editStatusOf(fault);
  return { ...result, status, error: status === 'unchanged' ? undefined : error };
}

/**
 * The result of an edit that was refused. An edit has a path in place of a program and arguments.
 */
export function refusedEdit({ program: _program, args, ...result }: ToolResult): EditResult {
  const code = result.error?.code;
  const withPath = { ...result, path: args?.[0] };
  return isEditFault(code) ? withFault(withPath, code, result.error) : withPath;
}

/** A sentence on the saved earlier version, with a space before it. Empty if none was saved. */
function describeSavedVersion(keptAt: string | undefined): string {
  if (!keptAt) return '';
  // The history marks a file that did not exist by this ending.
  if (keptAt.endsWith('.absent')) return ' There was no such file before.';
  return ` The earlier version is kept at ${escapeForTerminal(keptAt)}.`;
}

function failedEdit(result: EditResult, fault: EditFault, keptAt?: string): EditResult {
  const problem = editProblem(fault);
  const message = problem.message + describeSavedVersion(keptAt);
  return withFault(result, fault, { ...problem, message });
}

function successfulEdit(
  result: EditResult,
  { plan, request }: Run,
  report: EditReport,
): EditResult {
  const hasValidator = Boolean(plan.validators?.length);
  const isNewFile = report.before === 'absent';
  // An older gate does not report the validation. It is then known only if there was no validator.
  const validation = report.validation ?? (hasValidator ? undefined : 'none');
  const wasNotValidated = validation === 'none' && hasValidator && report.after !== 'absent';
  // These two apply only to a new file.
  const unused = [request.edit?.permissions && 'permissions', request.edit?.owner && 'owner']
    .filter(Boolean)
    .join(' and ');

  const notes = [result.note];
  if (unused && !isNewFile) notes.push(`The file existed, so it keeps its ${unused}.`);
  if (validation === 'failed_before') notes.push(STILL_FAULTY);
  if (wasNotValidated) notes.push(NOT_READ);
  if (isNewFile) notes.push(whyIgnored(plan.real));
  const note = notes.filter(Boolean).join(' ') || undefined;
  return { ...result, status: 'changed', validation, note };
}

/**
 * Whether sudo or doas refused the edit's shell for lack of a rule. The launcher's advice is then
 * to add a rule for /bin/sh, which would permit everything.
 */
function lacksRuleForShell({ outcome }: Run): boolean {
  const code = outcome?.problem?.code;
  const isRefusal = code === 'password_required' || code === 'host_refused';
  return isRefusal && outcome?.suggestedRuleFor === '/bin/sh';
}

/** The result of an edit whose run has ended. */
export function editResultOf(run: Run, reading: OutputOptions): EditResult {
  if (run.refusal) return refusedEdit(run.refusal);
  const ofRun = resultWithExcerpts(run, reading);
  const { status, error, launcher, mode, run_id, duration_ms, note } = ofRun;
  const path = run.plan.real;
  const stderr =
    ofRun.stderr?.replace(COPY_BESIDE_FILE, '/').replace(DRAFT_DIRECTORY, () => dirname(path)) ||
    undefined;
  const result = { status, run_id, path, mode, launcher, duration_ms, stderr, note };

  const report = run.outcome?.edit;
  if (report?.status === 'changed') return successfulEdit(result, run, report);
  if (report) return failedEdit(result, report.status, report.keptAt);

  // With no report, the edit either never began or was cut off.
  if (status === 'denied' || run.outcome === NEVER_STARTED)
    return refusedEdit({ ...result, status: 'denied', args: [path], error });
  if (error && (status === 'elevation_failed' || status === 'lost'))
    return { ...result, error: lacksRuleForShell(run) ? { ...error, hint: NEEDS_A_SHELL } : error };
  return { ...result, status: 'lost', error: NO_REPORT };
}

/** Directories in which the program that reads them silently skips files with certain names. */
const IGNORED_NAMES: [directory: RegExp, ignored: RegExp, rule: string][] = [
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
  const directory = real.slice(0, at);
  const name = real.slice(at + 1);
  const entry = IGNORED_NAMES.find(
    ([place, ignored]) => place.test(directory) && ignored.test(name),
  );
  if (!entry) return undefined;

  const [, , rule] = entry;
  return `${rule} in this directory. If the file is meant to count, undo this edit and use another name.`;
}
