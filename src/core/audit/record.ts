import { LIMITS } from '../limits.ts';
import type { Request } from '../policy/request.ts';
import type { Deny, Permit, Plan } from '../policy/verdict.ts';
import type { Problem } from '../problem.ts';
import type { Outcome } from '../process/outcome.ts';
import { clip } from '../text.ts';
import { maskArguments, maskText } from './mask.ts';

// Builds the records of the audit log, for the server's log and the gate's alike. A record is put
// together from groups of fields: the request's, the plan's, the approval's and the outcome's.

export type RecordFields = Record<
  string,
  string | number | boolean | string[] | number[] | undefined
>;

/**
 * One line of the log. It never holds a command's input or output, only their sizes. Nor does it
 * hold an error's message, which may quote an argument without masking it.
 */
export interface AuditRecord extends RecordFields {
  event: 'deny' | 'start' | 'finish' | 'error' | 'policy_update' | 'approval' | 'warning';
}

/** Records one event. Returns the problem when the log did not take it. */
export type Audit = (record: AuditRecord) => Problem | undefined;

const MOST_PATH_CHARACTERS = 4096;
const MOST_USER_CHARACTERS = 100;

/**
 * Cuts a list down to the limits for arguments. A refused request is logged too, and may be huge.
 */
function withinLimits(args: string[]): string[] {
  let room: number = LIMITS.argumentBytes;
  const kept = args.slice(0, LIMITS.argumentCount).filter((argument) => {
    room -= argument.length;
    return room >= 0;
  });
  return kept.length === args.length
    ? args
    : [...kept, `(${args.length - kept.length} more arguments)`];
}

/** The fields for a request as the agent sent it, with secrets masked. */
export function requestFields(request: Request): RecordFields {
  const { command, args, user, cwd, stdin, stream, env, reason, edit } = request;
  // An agent may wrongly send a whole command line as `command`, with secrets in it.
  const [program = '', ...words] = clip(command, MOST_PATH_CHARACTERS).split(' ');
  // Only a variable's name is logged, and only as far as it is a valid name.
  const maskVariable = (name: string) => `${/^\w*/.exec(name)}=***`;
  return {
    program: [maskText(program), ...maskArguments(program, words)].join(' '),
    args: maskArguments(command, withinLimits(args)),
    user: user && clip(user, MOST_USER_CHARACTERS),
    cwd: cwd && clip(cwd, MOST_PATH_CHARACTERS),
    edit: edit?.action,
    env: env && withinLimits(Object.keys(env)).map(maskVariable),
    stdin_bytes: stdin?.length,
    stdin_streamed: stream && true,
    agent_reason: reason && maskText(clip(reason, LIMITS.reasonCharacters)),
  };
}

/**
 * The fields for what the policy made of a request. They replace the request's where both exist.
 */
export function planFields({ path, args, user, cwd, rule, ruleReason }: Plan): RecordFields {
  return { path, args: maskArguments(path, args), user, cwd, rule, rule_reason: ruleReason };
}

export function denialFields({ status, problem, path, rule, ruleReason }: Deny): RecordFields {
  return { path, rule, rule_reason: ruleReason, status, code: problem.code };
}

function eventOf(status: Outcome['status']): AuditRecord['event'] {
  if (status === 'denied') return 'deny';
  if (status === 'elevation_failed' || status === 'lost') return 'error';
  return 'finish';
}

/** The record of how a run ended. The caller adds the fields that say which run it was. */
export function endRecord(outcome: Outcome): AuditRecord {
  const { status, exitCode, signal, problem, stillRunning, isUnconfirmed, edit, change } = outcome;
  return {
    event: eventOf(status),
    status,
    exit_code: exitCode,
    signal,
    code: problem?.code,
    still_running: stillRunning?.length ? stillRunning : undefined,
    edit_status: edit?.status,
    before_sha256: edit?.before,
    after_sha256: edit?.after,
    before_bytes: edit?.beforeBytes,
    after_bytes: edit?.afterBytes,
    stop_unconfirmed: isUnconfirmed || undefined,
    changed: change?.changed,
    undo_id: change?.canUndo ? change.id : undefined,
    warning: change?.warning,
  };
}

/** Adds to an outcome's note that the run's end could not be logged. `log` names that log. */
export function noteUnrecorded(outcome: Outcome, log: string, hint = ''): Outcome {
  return {
    ...outcome,
    note: `${outcome.note ?? ''} Its end could not be written to ${log}. ${hint}`.trim(),
  };
}

/** The fields that say who approved a run, and how. */
export function approvalFields({ approval }: Permit): RecordFields {
  return { approved_by: approval?.approvedBy, ...approval?.recorded };
}
