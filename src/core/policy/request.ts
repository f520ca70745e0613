import { editProblem } from '../edit/problems.ts';
import { USER_NAME } from '../host/accounts.ts';
import { paths } from '../host/paths.ts';
import { KIB, LIMITS, MIB } from '../limits.ts';
import { orUndefined, type Problem } from '../problem.ts';
import { mention, quote, quoteList } from '../text.ts';
import type { Mode } from './modes.ts';
import { splitLine } from './split-line.ts';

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
  timeoutSecs?: number;
  reason?: string;
  edit?: Edit;
  /** What the asking program calls itself. */
  client?: string;
  /** How to elevate. Only the server reads it. Default: auto. */
  mode?: Mode;
}

// CreateProcess takes 32,767 units, and quoting may double a string.
const WINDOWS_COMMAND_LINE = 32_000;

/** Why this can be no program, whatever is on disk. */
export function commandFault(command: string): string | undefined {
  if (command === '') return 'is empty';
  if (command.length > 4096) return 'is longer than any path';
  if (/\p{Cc}|\p{Cs}/u.test(command)) return 'holds a control character';
  const isBareName = /^[\p{L}\p{N}_[][\p{L}\p{N}_.+@,-]*$/u.test(command);
  if (!isBareName && !/[/\\]/.test(command)) return "is not a program's name";
  return (isBareName ? undefined : paths.pathFault(command)) ?? paths.programFault(command);
}

/** For a command line given where one program belongs. It is only ever shown split, never run so. */
export function commandLineProblem({ command, args }: Request): Problem {
  const [program, ...rest] = /[;&|<>`$\n]/.test(command) ? [] : (orUndefined(() => splitLine(command)) ?? []);
  return {
    code: 'invalid_command',
    message: `command must be a single program path, and ${mention(command)} is not. No shell reads it.`,
    hint:
      program !== undefined && rest.length > 0 && command.length + args.join('').length < 500
        ? `Call it as {"command": ${quote(program)}, "arguments": ${quoteList([...rest, ...args])}}.`
        : 'Put one program in command and each argument in arguments. Make one call for each command.',
  };
}

function invalid(message: string, hint: string): Problem {
  return { code: 'invalid_argument', message, hint };
}

function argumentsProblem({ command, args }: Request): Problem | undefined {
  const fewer = 'Split the work over several calls, or pass the data in stdin.';
  if (args.length > LIMITS.argumentCount) {
    return invalid(`There are ${args.length} arguments, and the limit is ${LIMITS.argumentCount}.`, fewer);
  }
  const bytes = args.reduce((sum, argument) => sum + Buffer.byteLength(argument) + 1, 0);
  if (bytes > LIMITS.argumentBytes) {
    return invalid(`The arguments take ${bytes} bytes, and the limit is ${LIMITS.argumentBytes / KIB} KiB.`, fewer);
  }
  if (process.platform === 'win32' && JSON.stringify([command, ...args]).length > WINDOWS_COMMAND_LINE) {
    return invalid(`Windows limits a command line to about ${WINDOWS_COMMAND_LINE} characters.`, fewer);
  }
  const broken = args.findIndex((argument) => /\0|\p{Cs}/u.test(argument));
  if (broken < 0) return undefined;
  return invalid(`Argument ${broken + 1} holds a NUL or half a character, which no program can receive.`, 'Remove it.');
}

function optionsProblem({ user, cwd, stdin, reason }: Request): Problem | undefined {
  if (user !== undefined && !USER_NAME.test(user)) {
    return invalid(
      `user ${mention(user)} is not an account's name.`,
      'Give a name such as "postgres", never a number.',
    );
  }
  const cwdFault = cwd !== undefined && (/\0|\p{Cs}/u.test(cwd) ? 'holds a NUL' : paths.pathFault(cwd));
  if (cwdFault) return invalid(`cwd ${mention(cwd)} ${cwdFault}.`, "Give the directory's full path.");
  if (stdin && stdin.length > LIMITS.stdinBytes) {
    return invalid(`stdin takes ${stdin.length} bytes, and the limit is ${LIMITS.stdinBytes / MIB} MiB.`, 'Send less.');
  }
  if (reason !== undefined && reason.length > LIMITS.reasonCharacters) {
    return invalid(`reason is longer than ${LIMITS.reasonCharacters} characters.`, 'One sentence is enough.');
  }
  return undefined;
}

function editRequestProblem(
  { command, args, user, cwd, stdin }: Request,
  { action, oldBytes, permissions, owner }: Edit,
): Problem | undefined {
  const [path = ''] = args;
  const isPlain = !/\p{Cc}|\p{Cs}|(^|[/\\])\.\.([/\\]|$)|[/\\]$/u.test(path) && path.length <= 4096;
  const fault = paths.pathFault(path) ?? (isPlain ? undefined : 'holds ".." or a control character, or names no file');
  if (fault) return invalid(`path ${mention(path)} ${fault}.`, "Give the file's full path.");
  if (permissions !== undefined && !/^0?[0-7][0-7][0145]$/.test(permissions)) {
    return invalid(
      `permissions ${mention(permissions)} is not three octal digits, or lets everyone write.`,
      'Give a mode such as "0644".',
    );
  }
  const names = owner?.split(':') ?? [];
  if (names.length > 2 || !names.every((name) => USER_NAME.test(name)))
    return invalid(`owner ${mention(`${owner}`)} is not "user" or "user:group".`, 'Give names, never numbers.');
  if (process.platform === 'win32' && (owner !== undefined || !/^0?644$/.test(permissions ?? '644'))) {
    return invalid(
      "Windows has no such permissions: a new file gets its directory's access list.",
      'Leave permissions and owner out. To keep the file private, put it in a private directory.',
    );
  }
  if ((stdin?.length ?? 0) > LIMITS.stdinBytes) return editProblem('not_editable');
  const hasTexts =
    action === 'replace'
      ? oldBytes !== undefined && oldBytes > 0 && oldBytes <= (stdin?.length ?? 0)
      : oldBytes === undefined;
  const isEdit = command === EDIT && args.length === 1 && user === undefined && cwd === undefined;
  return isEdit && hasTexts ? undefined : invalid('The parts of this edit do not fit together.', 'Use sudo39_edit.');
}

export function requestProblem(request: Request): Problem | undefined {
  if (request.edit) return editRequestProblem(request, request.edit) ?? optionsProblem(request);
  const fault = commandFault(request.command);
  if (fault === undefined) return argumentsProblem(request) ?? optionsProblem(request);
  if (/\s/.test(request.command) && !paths.syntax.isAbsolute(request.command)) return commandLineProblem(request);
  return {
    code: 'invalid_command',
    message: `command ${mention(request.command)} ${fault}.`,
    hint: 'Give one program, as a bare name such as "id" or as an absolute path, and put its arguments in arguments.',
  };
}
