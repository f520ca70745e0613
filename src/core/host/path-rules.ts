import type { Stats } from 'node:fs';
import type { PlatformPath } from 'node:path';
import type { Caller } from './caller.ts';
import type { Trace } from './trace.ts';

export interface Program {
  name: string;
  /** What is started. Links are kept, since a multi-call binary goes by the name it is called by. */
  path: string;
  real: string;
  entry?: Stats;
  /** Why the caller might replace it. */
  whyUnsafe?: string;
  /** The way out, where the usual one would not do. */
  remedy?: string;
}

/** How one family of systems names files and programs. */
export interface PathRules {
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
  tracePath(path: string, caller: Caller): Trace;
  traceFile(path: string, caller: Caller, cwd?: string): Trace;
}
