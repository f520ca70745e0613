import { paths } from '../../core/host/paths.ts';
import { KIB, LIMITS, MIB } from '../../core/limits.ts';
import {
  argumentBytes,
  commandFault,
  type Request,
  UNSENDABLE,
  VARIABLE_NAME,
} from '../../core/policy/request.ts';
import { splitLine } from '../../core/policy-file/split-line.ts';
import { orUndefined } from '../../core/problem.ts';
import type { RequestFault } from '../../core/problem-facts.ts';
import { mention, quote } from '../../core/text.ts';
import { windows } from '../../core/windows/here.ts';
import { quoteList } from '../policy/words.ts';
import type { Wording } from './wording.ts';

// Words the denial of a request that is malformed whatever the policy says: too long, with a bad
// name in it, and so on. core/policy/request.ts finds the fault, and worded.ts calls this.

const SEND_LESS = 'Split the work over several calls, or pass the data in stdin.';
/** A line with one of these is more than a program and its arguments, so no split can mend it. */
const SHELL_SYNTAX = /[;&|<>`$\n]/;
const LONGEST_SUGGESTED_CALL = 500;

/**
 * The hint for a whole line given as `command`. The split line is only suggested, and never run.
 */
function howToSplit({ command, args }: Request): string {
  const words = SHELL_SYNTAX.test(command) ? undefined : orUndefined(() => splitLine(command));
  const [program, ...rest] = words ?? [];
  const isShort = command.length + args.join('').length < LONGEST_SUGGESTED_CALL;
  if (program !== undefined && rest.length > 0 && isShort) {
    return `Call it as {"command": ${quote(program)}, "arguments": ${quoteList([...rest, ...args])}}.`;
  }
  return 'Put one program in command and each argument in arguments. Make one call for each command.';
}

const WORDS: Record<RequestFault, (request: Request) => [message: string, hint: string]> = {
  'command is a whole line': (request) => [
    `command must be a single program path, and ${mention(request.command)} is not. No shell reads it.`,
    howToSplit(request),
  ],
  'command is no program': ({ command }) => [
    `command ${mention(command)} ${commandFault(command)}.`,
    'Give one program, as a bare name such as "id" or as an absolute path, and put its arguments in arguments.',
  ],
  'too many arguments': ({ args }) => [
    `There are ${args.length} arguments, and the limit is ${LIMITS.argumentCount}.`,
    SEND_LESS,
  ],
  'arguments too long': ({ args, env }) => {
    const bytes = argumentBytes([...args, ...Object.entries(env ?? {}).flat()]);
    return [
      `The arguments${env ? ' and variables' : ''} take ${bytes} bytes, and the limit is ${LIMITS.argumentBytes / KIB} KiB.`,
      SEND_LESS,
    ];
  },
  'too long for Windows': () => [
    `Windows limits a command line to about ${windows?.commandLineUnits} characters.`,
    SEND_LESS,
  ],
  'NUL in an argument': ({ args }) => {
    const position = args.findIndex((argument) => UNSENDABLE.test(argument)) + 1;
    return [
      `Argument ${position} holds a NUL or half a character, which no program can receive.`,
      'Remove it.',
    ];
  },
  'bad variable': ({ env = {} }) => {
    const badName = Object.keys(env).find((name) => !VARIABLE_NAME.test(name));
    if (badName === undefined) {
      return [
        "A variable's value holds a NUL or half a character, which no program can receive.",
        'Remove it.',
      ];
    }
    // Where NAME=value was given as a name, the value is not repeated.
    return [
      `${mention(badName.replace(/=.*/s, '=…'))} is not a variable's name.`,
      'Use letters, digits and _, as in {"DESTDIR": "/srv/stage"}.',
    ];
  },
  'two inputs': () => ['The request has both stdin and a stream.', 'Send one.'],
  'bad user': ({ user }) => [
    `user ${mention(`${user}`)} is not an account's name.`,
    'Give a name such as "postgres", never a number.',
  ],
  'bad cwd': ({ cwd }) => [
    `cwd ${mention(`${cwd}`)} ${UNSENDABLE.test(`${cwd}`) ? 'holds a NUL' : paths.pathFault(`${cwd}`)}.`,
    "Give the directory's full path.",
  ],
  'cwd too long': () => ['cwd is longer than any path.', "Give the directory's full path."],
  'stdin too long': ({ stdin }) => [
    `stdin takes ${stdin?.length} bytes, and the limit is ${LIMITS.stdinBytes / MIB} MiB.`,
    'Send less.',
  ],
  'reason too long': () => [
    `reason is longer than ${LIMITS.reasonCharacters} characters.`,
    'One sentence is enough.',
  ],
  'bad path': ({ args: [path = ''] }) => [
    `path ${mention(path)} ${paths.pathFault(path) ?? 'holds ".." or a control character, or names no file'}.`,
    "Give the file's full path.",
  ],
  'bad permissions': ({ edit }) => [
    `permissions ${mention(`${edit?.permissions}`)} is not three octal digits, or lets everyone write.`,
    'Give a mode such as "0644".',
  ],
  'bad owner': ({ edit }) => [
    `owner ${mention(`${edit?.owner}`)} is not "user" or "user:group".`,
    'Give names, never numbers.',
  ],
  'no such permissions on Windows': () => [
    "Windows has no such permissions: a new file gets its directory's access list.",
    'Leave permissions and owner out. To keep the file private, put it in a private directory.',
  ],
  'not an edit': () => ['The parts of this edit do not fit together.', 'Use sudo39_edit.'],
};

/** A fault that only a newer gate knows has no words here, and keeps the gate's short message. */
export function malformedRequest(fault: RequestFault, request: Request): Wording {
  const [message, hint] = WORDS[fault]?.(request) ?? [];
  return { message, hint };
}
