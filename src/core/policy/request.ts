import { editRefusal } from '../edit/problems.ts';
import { USER_NAME } from '../host/accounts.ts';
import { paths } from '../host/paths.ts';
import { LIMITS } from '../limits.ts';
import { type Problem, problemWith } from '../problem.ts';
import type { RequestFault } from '../problem-facts.ts';
import { windows } from '../windows/here.ts';
import type { Mode } from './modes.ts';

/** What an edit has as its `command`. Its one argument is the file's path. */
export const EDIT = 'sudo39_edit';

/** The text is the request's `stdin`: the new content, or `oldBytes` of old text and then the new. */
export interface Edit {
  action: 'write' | 'replace' | 'undo';
  oldBytes?: number;
  /** For a new file. */
  permissions?: string;
  /** For a new file, as `user` or `user:group`. */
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
  /** The process id of the server or `wrap` that a pass would belong to. */
  asker?: number;
  /** For one of several steps on one yes. `next` is the key of the one after it, or empty. */
  step?: { mayFail: boolean; next: string };
  /** How to elevate. Only the server reads it. Default: auto. */
  mode?: Mode;
}

/** A NUL or half a character, which no program can receive. */
export const UNSENDABLE = /\0|\p{Cs}/u;

export const VARIABLE_NAME = /^(?!__proto__$)[A-Za-z_]\w*$/;

export const argumentBytes = (args: string[]) =>
  args.reduce((sum, word) => sum + Buffer.byteLength(word) + 1, 0);

/** Why this can be no program, whatever is on disk. */
export function commandFault(command: string): string | undefined {
  if (command === '') return 'is empty';
  if (command.length > LIMITS.pathCharacters) return 'is longer than any path';
  if (/\p{Cc}|\p{Cs}/u.test(command)) return 'holds a control character';
  const isBareName = /^[\p{L}\p{N}_[][\p{L}\p{N}_.+@,-]*$/u.test(command);
  if (!isBareName && !/[/\\]/.test(command)) return "is not a program's name";
  return (isBareName ? undefined : paths.pathFault(command)) ?? paths.programFault(command);
}

function commandRequestFault(request: Request): RequestFault | undefined {
  const { command, args } = request;
  if (commandFault(command))
    return /\s/.test(command) && !paths.syntax.isAbsolute(command)
      ? 'command is a whole line'
      : 'command is no program';
  if (args.length > LIMITS.argumentCount) return 'too many arguments';
  const variables = Object.entries(request.env ?? {});
  if (argumentBytes([...args, ...variables.flat()]) > LIMITS.argumentBytes)
    return 'arguments too long';
  if (variables.some(([name, value]) => !VARIABLE_NAME.test(name) || UNSENDABLE.test(value)))
    return 'bad variable';
  return (
    windows?.requestFault(request) ??
    (args.some((word) => UNSENDABLE.test(word)) ? 'NUL in an argument' : undefined)
  );
}

function editRequestFault(request: Request, { action, oldBytes, permissions, owner }: Edit) {
  const { command, args, user, cwd, stdin } = request;
  const [path = ''] = args;
  const isPlain =
    !/\p{Cc}|\p{Cs}|(^|[/\\])\.\.([/\\]|$)|[/\\]$/u.test(path) &&
    path.length <= LIMITS.pathCharacters;
  if (paths.pathFault(path) || !isPlain) return 'bad path';
  if (permissions !== undefined && !/^0?[0-7][0-7][0145]$/.test(permissions))
    return 'bad permissions';
  const names = owner?.split(':') ?? [];
  if (names.length > 2 || !names.every((name) => USER_NAME.test(name))) return 'bad owner';
  const onWindows = windows?.requestFault(request);
  if (onWindows) return onWindows;
  const bytes = stdin?.length ?? 0;
  if (bytes > LIMITS.stdinBytes) return 'stdin too long';
  const hasTexts =
    action === 'replace'
      ? oldBytes !== undefined && oldBytes > 0 && oldBytes <= bytes
      : oldBytes === undefined;
  const isEdit =
    command === EDIT &&
    args.length === 1 &&
    (user ?? cwd ?? request.env ?? request.stream) === undefined;
  return isEdit && hasTexts ? undefined : 'not an edit';
}

function optionsFault({ user, cwd, stdin, stream, reason }: Request): RequestFault | undefined {
  if (stdin && stream) return 'two inputs';
  if (user !== undefined && !USER_NAME.test(user)) return 'bad user';
  if (cwd !== undefined && cwd.length > LIMITS.pathCharacters) return 'cwd too long';
  if (cwd !== undefined && (UNSENDABLE.test(cwd) || paths.pathFault(cwd))) return 'bad cwd';
  if (stdin && stdin.length > LIMITS.stdinBytes) return 'stdin too long';
  return reason !== undefined && reason.length > LIMITS.reasonCharacters
    ? 'reason too long'
    : undefined;
}

export function malformed(fault: RequestFault): Problem {
  const code = fault.startsWith('command') ? 'invalid_command' : 'invalid_argument';
  return problemWith(code, `The request is not valid: ${fault}.`, { is: 'malformed', fault });
}

export function requestProblem(request: Request): Problem | undefined {
  const { edit } = request;
  const fault =
    (edit ? editRequestFault(request, edit) : commandRequestFault(request)) ??
    optionsFault(request);
  return edit && fault === 'stdin too long'
    ? editRefusal('not_editable')
    : fault && malformed(fault);
}
