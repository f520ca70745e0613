import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { orUndefined } from '../../core/problem.ts';
import { findProcess } from '../../core/process/processes.ts';
import type { InputFacts } from './own-input.ts';

// What /proc shows of the processes that led to a call. Elsewhere there are none to see.

const MOST_ANCESTORS = 16;

interface Ancestor {
  pid: number;
  program: string;
  /** For a shell: the file that it runs, `-c` for a line, or `-` for its input. */
  script?: string;
}

function scriptOf(program: string, args: string[]): string | undefined {
  if (!/^-?(ba|da|z|a|k)?sh$/.test(program)) return undefined;
  const end = args.findIndex(
    (word, at) => !/^[-+]./.test(word) && !/^[-+]\w*[oO]$/.test(args[at - 1] ?? ''),
  );
  const options = end < 0 ? args : args.slice(0, end);
  const has = (letter: string) =>
    options.some((word) => /^-\w+$/.test(word) && word.includes(letter));
  return has('c') ? '-c' : has('s') || end < 0 ? '-' : args[end];
}

/** The nearest first. */
function ancestorsOf(pid: number): Ancestor[] {
  const found: Ancestor[] = [];
  let parent = process.platform === 'linux' ? findProcess(pid)?.parent : undefined;
  for (; parent && found.length < MOST_ANCESTORS; parent = findProcess(parent)?.parent) {
    const line = orUndefined(() => readFileSync(`/proc/${parent}/cmdline`, 'utf8')) ?? '';
    const [path = '', ...args] = line.split('\0').slice(0, -1);
    found.push({ pid: parent, program: basename(path), script: scriptOf(basename(path), args) });
  }
  return found;
}

function hasOpen({ pid }: Ancestor, { dev, ino }: InputFacts): boolean {
  return (orUndefined(() => readdirSync(`/proc/${pid}/fd`)) ?? []).some((name) => {
    const entry = orUndefined(() => statSync(`/proc/${pid}/fd/${name}`));
    return entry?.dev === dev && entry?.ino === ino;
  });
}

/**
 * `own`: no caller has it open. `redirected`: a shell gave it to a function, a loop or a group.
 * `script`: it is the rest of a script. `outside`: it was there before any shell, or nothing can be seen.
 */
export function originOfInput(
  pid: number,
  input: InputFacts,
): 'own' | 'redirected' | 'script' | 'outside' {
  const ancestors = ancestorsOf(pid);
  if (ancestors.length === 0 || input.kind === 'socket') return 'outside';
  const outermost = ancestors.findLast((ancestor) => hasOpen(ancestor, input));
  if (!outermost) return 'own';
  // A subshell looks like its parent, and reads no script.
  const isSubshell = ancestors[ancestors.indexOf(outermost) + 1]?.script === '-';
  const isScript = outermost.script === '-' && !isSubshell && isItsFirstInput(outermost, input);
  return isScript ? 'script' : outermost.script === undefined ? 'outside' : 'redirected';
}

/** While a redirection lasts, a shell keeps its first input under a number from 10 up. */
function isItsFirstInput({ pid }: Ancestor, { dev, ino }: InputFacts): boolean {
  const entry = ['10', '0']
    .map((name) => orUndefined(() => statSync(`/proc/${pid}/fd/${name}`)))
    .find(Boolean);
  return entry?.dev === dev && entry?.ino === ino;
}

/** For the question. Any process can claim any name, so it is shown as unverified. */
export function callerOf(pid: number): string | undefined {
  for (const { program, script } of ancestorsOf(pid)) {
    if (/^g?make$/.test(program)) return 'Called from a Makefile';
    if (script === '-') return `Called from what ${program} reads as its input`;
    if (script !== undefined && script !== '-c')
      return `Called from the script ${script.slice(-300)}`;
    if (/^(node|python)/.test(program)) return undefined;
  }
  return undefined;
}
