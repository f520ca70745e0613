import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { orUndefined } from '../../core/problem.ts';
import { findProcess } from '../../core/process/processes.ts';
import type { InputFacts } from './stdin.ts';

// Reads from /proc the processes that led to a call of wrap's `sudo`. They show where its stdin
// came from, and which script made the call. Systems other than Linux show no ancestors.

const MOST_ANCESTORS = 16;
const LONGEST_SCRIPT_NAME = 300;
/** A login shell's name begins with a dash. */
const SHELL_NAME = /^-?(ba|da|z|a|k)?sh$/;
const SHELL_OPTION = /^[-+]./;
/** A shell option that takes the next word as its value, as in `-euo pipefail`. */
const SHELL_OPTION_WITH_VALUE = /^[-+]\w*[oO]$/;

/** The `script` of a shell that runs a line given with -c. */
const FROM_ARGUMENT = '-c';
/** The `script` of a shell that reads its commands from stdin, as in `curl ... | sh`. */
const FROM_STDIN = '-';

interface Ancestor {
  pid: number;
  program: string;
  /** Only for a shell: the file that it runs, or FROM_ARGUMENT, or FROM_STDIN. */
  script?: string;
}

/**
 * Where a call's stdin came from.
 * - `own`: it was made for this call, as by a pipe, since no ancestor has it open.
 * - `redirected`: a shell gave it to a function, a loop or a group of commands.
 * - `script`: it is the rest of the script that a shell is reading.
 * - `outside`: it was there before any shell, or the ancestors cannot be seen.
 */
export type InputOrigin = 'own' | 'redirected' | 'script' | 'outside';

/** Where a shell with these arguments gets its commands. Undefined if the program is no shell. */
function scriptOf(program: string, args: string[]): string | undefined {
  if (!SHELL_NAME.test(program)) return undefined;
  const firstOperand = args.findIndex(
    (word, at) => !SHELL_OPTION.test(word) && !SHELL_OPTION_WITH_VALUE.test(args[at - 1] ?? ''),
  );
  const options = firstOperand < 0 ? args : args.slice(0, firstOperand);
  const hasFlag = (letter: string) =>
    options.some((word) => /^-\w+$/.test(word) && word.includes(letter));

  if (hasFlag('c')) return FROM_ARGUMENT;
  if (hasFlag('s') || firstOperand < 0) return FROM_STDIN;
  return args[firstOperand];
}

/** The process's parent, then that one's parent, and so on. */
function ancestorsOf(pid: number): Ancestor[] {
  const ancestors: Ancestor[] = [];
  let parent = process.platform === 'linux' ? findProcess(pid)?.parent : undefined;
  while (parent && ancestors.length < MOST_ANCESTORS) {
    const line = orUndefined(() => readFileSync(`/proc/${parent}/cmdline`, 'utf8')) ?? '';
    // Each word ends in a NUL, so the last piece is empty.
    const [path = '', ...args] = line.split('\0').slice(0, -1);
    const program = basename(path);
    ancestors.push({ pid: parent, program, script: scriptOf(program, args) });
    parent = findProcess(parent)?.parent;
  }
  return ancestors;
}

const statDescriptor = (pid: number, descriptor: string) =>
  orUndefined(() => statSync(`/proc/${pid}/fd/${descriptor}`));

/** Whether the ancestor has this input open, under any descriptor. */
function hasOpen({ pid }: Ancestor, { dev, ino }: InputFacts): boolean {
  const descriptors = orUndefined(() => readdirSync(`/proc/${pid}/fd`)) ?? [];
  return descriptors.some((descriptor) => {
    const entry = statDescriptor(pid, descriptor);
    return entry?.dev === dev && entry?.ino === ino;
  });
}

/**
 * Whether this input is the stdin that the shell started with. While a redirection lasts, a shell
 * keeps that stdin under a descriptor from 10 up.
 */
function isOriginalStdin({ pid }: Ancestor, { dev, ino }: InputFacts): boolean {
  const entry = statDescriptor(pid, '10') ?? statDescriptor(pid, '0');
  return entry?.dev === dev && entry?.ino === ino;
}

export function originOfInput(pid: number, input: InputFacts): InputOrigin {
  const ancestors = ancestorsOf(pid);
  if (ancestors.length === 0 || input.kind === 'socket') return 'outside';

  // The outermost process that has the input open is the one that brought it in.
  const outermost = ancestors.findLast((ancestor) => hasOpen(ancestor, input));
  if (!outermost) return 'own';
  if (outermost.script === undefined) return 'outside';

  // A subshell has the same command line as its parent, but reads no script.
  const isSubshell = ancestors[ancestors.indexOf(outermost) + 1]?.script === FROM_STDIN;
  const readsScript = outermost.script === FROM_STDIN && !isSubshell;
  return readsScript && isOriginalStdin(outermost, input) ? 'script' : 'redirected';
}

/**
 * Says which script or Makefile made the call, for the question that a person is asked. Any process
 * can claim any name, so the question shows this as unverified.
 */
export function describeCallingScript(pid: number): string | undefined {
  for (const { program, script } of ancestorsOf(pid)) {
    if (/^g?make$/.test(program)) return 'Called from a Makefile';
    if (script === FROM_STDIN) return `Called from what ${program} reads as its input`;
    if (script !== undefined && script !== FROM_ARGUMENT)
      return `Called from the script ${script.slice(-LONGEST_SCRIPT_NAME)}`;
    // A script above a Node or Python program only started that program, and did not make the call.
    if (/^(node|python)/.test(program)) return undefined;
  }
  return undefined;
}
