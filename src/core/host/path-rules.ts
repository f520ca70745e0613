import type { Stats } from 'node:fs';
import type { PlatformPath } from 'node:path';
import type { Caller } from './caller.ts';
import type { Trace } from './trace.ts';

// The interface behind which Unix and Windows differ over paths and programs. posix-paths.ts and
// windows/paths.ts implement it, and paths.ts picks the one for this host.

/** The file that a command's name was found to stand for. */
export interface Program {
  /** The name by which rules know it. */
  name: string;
  /**
   * What is started. Links are kept, since a multi-call binary goes by the name it is called by.
   */
  path: string;
  /** The file that `path` leads to. */
  real: string;
  /** Absent if a directory on the way is closed to this process. */
  entry?: Stats;
  /** How the caller might replace the program. Absent if they cannot. */
  whyUnsafe?: string;
  /** What a denial should advise about `whyUnsafe`, where the usual advice would not help. */
  remedy?: string;
}

/** How one family of systems names files and programs. */
export interface PathRules {
  /** Node's `path.posix` or `path.win32`. */
  syntax: PlatformPath;
  /** Where a bare name is looked for. Never the server's PATH or directory. */
  systemDirectories(): string[];
  /** Where a command starts unless its rule says otherwise. */
  defaultDirectory(): string;
  /** Why this is no acceptable absolute path. */
  pathFault(path: string): string | undefined;
  /** Why a file of this name is never run. */
  programFault(path: string): string | undefined;
  /** The file names that a typed program may stand for. */
  spellings(command: string): string[];
  /** The name by which rules know a program. */
  programName(path: string): string;
  /** The form in which two paths are compared. */
  comparable(path: string): string;
  /** Where a path leads, and whether the caller could redirect it. */
  tracePath(path: string, caller: Caller): Trace;
  /** As `tracePath`, but the caller must also be unable to overwrite the file. */
  traceFile(path: string, caller: Caller, cwd?: string): Trace;
}
