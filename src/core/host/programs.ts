import { existsSync, type Stats } from 'node:fs';
import { windows } from '../windows/here.ts';
import { type Caller, currentCaller } from './caller.ts';
import type { Program } from './path-rules.ts';
import { paths } from './paths.ts';
import { entryOf, reasonToDistrust } from './trace.ts';

function isRunnable(entry: Stats | undefined): boolean {
  return entry?.isFile() === true && (process.platform === 'win32' || (entry.mode & 0o111) !== 0);
}

export function searchedDirectories({ trustedDirectories = [] }: Caller): string[] {
  return [...paths.systemDirectories(), ...trustedDirectories];
}

/** The file that a bare name or an absolute path stands for. One that the caller cannot replace comes first. */
export function resolveProgram(command: string, caller: Caller): Program | undefined {
  const spellings = paths.spellings(command);
  const isAbsolute = paths.syntax.isAbsolute(command);
  const inSystemDirectories = () =>
    searchedDirectories(caller).flatMap((directory) =>
      spellings.map((name) => directory + paths.syntax.sep + name),
    );
  let unsafe: Program | undefined;
  for (const path of isAbsolute ? spellings : inSystemDirectories()) {
    if (!isAbsolute && !existsSync(path)) continue;
    const trace = paths.traceFile(path, caller);
    const [real, entry, whyUnsafe] = [trace.real, entryOf(trace), reasonToDistrust(trace)];
    if (!isRunnable(entry) && trace.end.is !== 'hidden') continue;
    const program = { name: paths.programName(path), path, real, entry, whyUnsafe };
    if (whyUnsafe === undefined) return program;
    unsafe ??= program;
  }
  return unsafe ?? windows?.programBehindAlias(command, caller);
}

const systemTools = new Map<string, string>();

/** A launcher or helper that the user cannot have planted. */
export function systemTool(name: string): string | undefined {
  if (!systemTools.has(name)) {
    const program = resolveProgram(name, currentCaller());
    if (program && program.whyUnsafe === undefined) systemTools.set(name, program.path);
  }
  return systemTools.get(name);
}
