import { LIMITS } from '../limits.ts';
import type { Request } from '../policy/request.ts';
import type { Deny, Permit, Plan } from '../policy/verdict.ts';
import type { Problem } from '../problem.ts';
import type { Outcome } from '../process/outcome.ts';
import { clip } from '../text.ts';
import { maskArguments, maskText } from './mask.ts';

export type RecordFields = Record<
  string,
  string | number | boolean | string[] | number[] | undefined
>;

/** Never output or stdin, only their sizes. Nor an error's message, which may quote an unmasked argument. */
export interface AuditRecord extends RecordFields {
  event: 'deny' | 'start' | 'finish' | 'error' | 'policy_update' | 'approval' | 'warning';
}

/** Records one event. Returns the problem when the log did not take it. */
export type Audit = (record: AuditRecord) => Problem | undefined;

/** A refused request may be of any size. */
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

export function requestFields({
  command,
  args,
  user,
  cwd,
  stdin,
  stream,
  env,
  reason,
  edit,
}: Request): RecordFields {
  const [program = '', ...words] = clip(command, 4096).split(' ');
  return {
    program: [maskText(program), ...maskArguments(program, words)].join(' '),
    args: maskArguments(command, withinLimits(args)),
    user: user && clip(user, 100),
    cwd: cwd && clip(cwd, 4096),
    edit: edit?.action,
    env: env && withinLimits(Object.keys(env)).map((name) => `${/^\w*/.exec(name)}=***`),
    stdin_bytes: stdin?.length,
    stdin_streamed: stream && true,
    agent_reason: reason && maskText(clip(reason, LIMITS.reasonCharacters)),
  };
}

export function planFields({ path, args, user, cwd, rule, ruleReason }: Plan): RecordFields {
  return { path, args: maskArguments(path, args), user, cwd, rule, rule_reason: ruleReason };
}

export function denialFields({ status, problem, path, rule, ruleReason }: Deny): RecordFields {
  return { path, rule, rule_reason: ruleReason, status, code: problem.code };
}

export function endRecord(outcome: Outcome): AuditRecord {
  const { status, exitCode, signal, problem, stillRunning, isUnconfirmed, edit, change } = outcome;
  return {
    event:
      status === 'denied'
        ? 'deny'
        : status === 'elevation_failed' || status === 'lost'
          ? 'error'
          : 'finish',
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

/** The note on a run whose end went unrecorded, after whatever note it had. */
export function noteUnrecorded(outcome: Outcome, log: string, hint = ''): Outcome {
  return {
    ...outcome,
    note: `${outcome.note ?? ''} Its end could not be written to ${log}. ${hint}`.trim(),
  };
}

export function approvalFields({ approval }: Permit): RecordFields {
  return { approved_by: approval?.approvedBy, ...approval?.recorded };
}
