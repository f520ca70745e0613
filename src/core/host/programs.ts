import { existsSync, type Stats } from 'node:fs';
import { windows } from '../windows/here.ts';
import { type Caller, currentCaller } from './caller.ts';
import type { Program } from './path-rules.ts';
import { paths } from './paths.ts';
import { entryOf, reasonToDistrust } from './trace.ts';

// Finds the file that a program's name stands for, and whether the caller could have replaced it.
// It searches fixed system directories, never the PATH of this process.

const ANY_EXECUTE_BIT = 0o111;

function isRunnable(entry: Stats | undefined): boolean {
  return (
    entry?.isFile() === true &&
    (process.platform === 'win32' || (entry.mode & ANY_EXECUTE_BIT) !== 0)
  );
}

export function searchedDirectories({ trustedDirectories = [] }: Caller): string[] {
  return [...paths.systemDirectories(), ...trustedDirectories];
}

/**
 * The file that a bare name or an absolute path stands for. One that the caller cannot replace is
 * preferred. Failing that, the first that was found is returned with its `whyUnsafe`.
 */
export function resolveProgram(command: string, caller: Caller): Program | undefined {
  const spellings = paths.spellings(command);
  const isAbsolute = paths.syntax.isAbsolute(command);
  const inSystemDirectories = () =>
    searchedDirectories(caller).flatMap((directory) =>
      spellings.map((name) => directory + paths.syntax.sep + name),
    );

  let firstUnsafe: Program | undefined;
  for (const path of isAbsolute ? spellings : inSystemDirectories()) {
    if (!isAbsolute && !existsSync(path)) continue;

    const trace = paths.traceFile(path, caller);
    const entry = entryOf(trace);
    // Root may be able to run a file in a directory that is closed to this process.
    if (!isRunnable(entry) && trace.end.is !== 'hidden') continue;

    const whyUnsafe = reasonToDistrust(trace);
    const program = { name: paths.programName(path), path, real: trace.real, entry, whyUnsafe };
    if (whyUnsafe === undefined) return program;
    firstUnsafe ??= program;
  }
  return firstUnsafe ?? windows?.programBehindAlias(command, caller);
}

const systemTools = new Map<string, string>();

/** The path of a launcher or helper, such as sudo or ls, that the user cannot have planted. */
export function systemTool(name: string): string | undefined {
  if (!systemTools.has(name)) {
    const program = resolveProgram(name, currentCaller());
    if (program && program.whyUnsafe === undefined) systemTools.set(name, program.path);
  }
  return systemTools.get(name);
}
