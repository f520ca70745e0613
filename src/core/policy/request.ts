import { editRefusal } from '../edit/problems.ts';
import { USER_NAME } from '../host/accounts.ts';
import { paths } from '../host/paths.ts';
import { LIMITS } from '../limits.ts';
import { type Problem, problemWith } from '../problem.ts';
import type { RequestFault } from '../problem-facts.ts';
import { windows } from '../windows/here.ts';
import type { Mode } from './modes.ts';

// A request is what the agent asks for. It is one of four kinds: a command, an edit, a list of
// steps or an undo. All travel in the shape of a command, and the last three have a reserved name
// as their `command`. This file builds, decodes and checks that shape, for the server and the gate
// alike.

/**
 * The MCP tools that send the three special kinds. Each name is also the `command` of that tool's
 * requests, so installed gates, stored digests and audit records depend on it.
 */
export const TOOL_NAME = {
  edit: 'sudo39_edit',
  steps: 'sudo39_steps',
  undo: 'sudo39_undo',
} as const;

/**
 * What to do to a file. The text is in the request's `stdin`: for `write` the new content, and for
 * `replace` the old text followed by the new. `undo` takes back the file's last edit.
 */
export interface Edit {
  action: 'write' | 'replace' | 'undo';
  /** For `replace`: how many bytes of `stdin` are the old text. */
  oldBytes?: number;
  /** The mode that a new file gets, in octal. */
  permissions?: string;
  /** The owner that a new file gets, as `user` or `user:group`. */
  owner?: string;
}

/** What the agent asks for. */
export interface Request {
  command: string;
  args: string[];
  user?: string;
  cwd?: string;
  stdin?: Buffer;
  /** Input of any size, in place of `stdin`. Only the command reads it. */
  stream?: { descriptor: number };
  env?: Record<string, string>;
  timeoutSecs?: number;
  reason?: string;
  edit?: Edit;
  /** What the asking program calls itself. */
  client?: string;
  /** The process id of the server or `sudo39 wrap` that asks. See core/approval/asker.ts. */
  asker?: number;
  /** Set on a step of an approved list. `next` is the next step's key, or empty in the last. */
  step?: { mayFail: boolean; next: string };
  /** How to elevate. Only the server reads it. Default: auto. */
  mode?: Mode;
}

/** Comes before the run's id in the arguments of an undo that covers all later changes too. */
const SINCE = '--since';

/** Which changes an undo is to put back. */
export interface UndoTarget {
  /** The id of the run that made the change. */
  runId: string;
  /** Whether all later changes are to be undone too. */
  isSince: boolean;
}

export interface DecodedUndo extends UndoTarget {
  kind: 'undo';
  request: Request;
  /** Whether it names exactly one run, and has no input and no variables. */
  isWellFormed: boolean;
}

/** A request, with its kind and the parts that only that kind has. */
export type DecodedRequest =
  | { kind: 'command'; request: Request }
  | { kind: 'edit'; request: Request; path: string; edit: Edit }
  // The list itself is in `request.stdin`. See core/protocol/steps-body.ts.
  | { kind: 'steps'; request: Request }
  | DecodedUndo;

/**
 * Tells which kind a request is. It refuses nothing: `requestProblem` checks the fields.
 * One step of a list is always a command or an edit, so a list can hold no undo and no other list.
 */
export function decodeRequest(request: Request): DecodedRequest {
  const { command, args, edit, step } = request;
  if (command === TOOL_NAME.steps && !step) return { kind: 'steps', request };
  if (edit) return { kind: 'edit', request, path: args[0] ?? '', edit };
  if (command === TOOL_NAME.undo && !step) return decodeUndo(request);
  return { kind: 'command', request };
}

function decodeUndo(request: Request): DecodedUndo {
  const { args, stdin, stream, env } = request;
  const runId = args.at(-1) ?? '';
  const isSince = args[0] === SINCE;
  const namesOneRun = args.length === (isSince ? 2 : 1);
  const isWellFormed = namesOneRun && !stdin && !stream && !env;
  return { kind: 'undo', request, runId, isSince, isWellFormed };
}

/** Whether a request has the name and the one argument of an edit, and no option of a command. */
function hasShapeOfEdit({ command, args, user, cwd, env, stream }: Request): boolean {
  const hasCommandOption = (user ?? cwd ?? env ?? stream) !== undefined;
  return command === TOOL_NAME.edit && args.length === 1 && !hasCommandOption;
}

/** Whether a `command` is one of the reserved names, and so no program. */
export function isReservedCommand(command: string): boolean {
  return Object.values<string>(TOOL_NAME).includes(command);
}

/** Builds the request to edit the file at `path`. `Edit` says what `stdin` holds. */
export function editRequest(
  path: string,
  edit: Edit,
  rest: Pick<Request, 'stdin' | 'reason' | 'mode'>,
): Request {
  return { command: TOOL_NAME.edit, args: [path], edit, ...rest };
}

/** Builds the request that stands for a whole list of steps, without the list itself. */
export function stepsRequest(rest: Pick<Request, 'reason' | 'client' | 'asker'>): Request {
  return { command: TOOL_NAME.steps, args: [], ...rest };
}

/** Builds the request to undo one change, or that change and all later ones. */
export function undoRequest(
  { runId, isSince }: UndoTarget,
  rest: Pick<Request, 'reason' | 'client'>,
): Request {
  return { command: TOOL_NAME.undo, args: isSince ? [SINCE, runId] : [runId], ...rest };
}

/** A NUL or half of a surrogate pair, which no program can receive. */
export const UNSENDABLE = /\0|\p{Cs}/u;

/** A valid name for an environment variable. `__proto__` is not safe as an object's key. */
export const VARIABLE_NAME = /^(?!__proto__$)[A-Za-z_]\w*$/;

/** A program's name without a directory. It may begin with `[`, which is the name of one. */
const BARE_NAME = /^[\p{L}\p{N}_[][\p{L}\p{N}_.+@,-]*$/u;
/** What an edit's path must not have: a control or broken character, a `..`, or a final slash. */
const NOT_PLAIN_PATH = /\p{Cc}|\p{Cs}|(^|[/\\])\.\.([/\\]|$)|[/\\]$/u;
/** An octal mode with no setuid, setgid or sticky bit, and no write access for others. */
const SAFE_PERMISSIONS = /^0?[0-7][0-7][0145]$/;

/** The size of a list of arguments as the kernel counts it, with a NUL after each. */
export const argumentBytes = (args: string[]) =>
  args.reduce((sum, word) => sum + Buffer.byteLength(word) + 1, 0);

/** Returns why a `command` cannot name a program, whatever is on disk. */
export function commandFault(command: string): string | undefined {
  if (command === '') return 'is empty';
  if (command.length > LIMITS.pathCharacters) return 'is longer than any path';
  if (/\p{Cc}|\p{Cs}/u.test(command)) return 'holds a control character';
  const isBareName = BARE_NAME.test(command);
  if (!isBareName && !/[/\\]/.test(command)) return "is not a program's name";
  return (isBareName ? undefined : paths.pathFault(command)) ?? paths.programFault(command);
}

function commandRequestFault(request: Request): RequestFault | undefined {
  const { command, args } = request;
  if (commandFault(command)) {
    const isWholeLine = /\s/.test(command) && !paths.syntax.isAbsolute(command);
    return isWholeLine ? 'command is a whole line' : 'command is no program';
  }
  if (args.length > LIMITS.argumentCount) return 'too many arguments';

  const variables = Object.entries(request.env ?? {});
  if (argumentBytes([...args, ...variables.flat()]) > LIMITS.argumentBytes)
    return 'arguments too long';
  if (variables.some(([name, value]) => !VARIABLE_NAME.test(name) || UNSENDABLE.test(value)))
    return 'bad variable';

  const hasUnsendable = args.some((word) => UNSENDABLE.test(word));
  return windows?.requestFault(request) ?? (hasUnsendable ? 'NUL in an argument' : undefined);
}

function editRequestFault(request: Request, edit: Edit): RequestFault | undefined {
  const { action, oldBytes, permissions, owner } = edit;
  const [path = ''] = request.args;
  const isPlainPath = !NOT_PLAIN_PATH.test(path) && path.length <= LIMITS.pathCharacters;
  if (paths.pathFault(path) || !isPlainPath) return 'bad path';
  if (permissions !== undefined && !SAFE_PERMISSIONS.test(permissions)) return 'bad permissions';

  const ownerNames = owner?.split(':') ?? [];
  if (ownerNames.length > 2 || !ownerNames.every((name) => USER_NAME.test(name)))
    return 'bad owner';
  const faultOnWindows = windows?.requestFault(request);
  if (faultOnWindows) return faultOnWindows;

  const bytes = request.stdin?.length ?? 0;
  if (bytes > LIMITS.stdinBytes) return 'stdin too long';
  const oldTextFitsAction =
    action === 'replace'
      ? oldBytes !== undefined && oldBytes > 0 && oldBytes <= bytes
      : oldBytes === undefined;
  return hasShapeOfEdit(request) && oldTextFitsAction ? undefined : 'not an edit';
}

/** Checks the fields that every kind of request may have. */
function optionsFault({ user, cwd, stdin, stream, reason }: Request): RequestFault | undefined {
  if (stdin && stream) return 'two inputs';
  if (user !== undefined && !USER_NAME.test(user)) return 'bad user';
  if (cwd !== undefined && cwd.length > LIMITS.pathCharacters) return 'cwd too long';
  if (cwd !== undefined && (UNSENDABLE.test(cwd) || paths.pathFault(cwd))) return 'bad cwd';
  if (stdin && stdin.length > LIMITS.stdinBytes) return 'stdin too long';
  if (reason !== undefined && reason.length > LIMITS.reasonCharacters) return 'reason too long';
  return undefined;
}

/** Returns the problem to report for a request with this fault. */
export function malformedRequestProblem(fault: RequestFault): Problem {
  const code = fault.startsWith('command') ? 'invalid_command' : 'invalid_argument';
  return problemWith(code, `The request is not valid: ${fault}.`, { is: 'malformed', fault });
}

/**
 * Returns what is wrong with a request's fields, if anything. It consults no policy and no disk.
 */
export function requestProblem(request: Request): Problem | undefined {
  const { edit } = request;
  const faultOfKind = edit ? editRequestFault(request, edit) : commandRequestFault(request);
  const fault = faultOfKind ?? optionsFault(request);
  // An edit's stdin is its text, so the agent is told that the file would be too large to edit.
  if (edit && fault === 'stdin too long') return editRefusal('not_editable');
  return fault && malformedRequestProblem(fault);
}
