import { randomBytes } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { removeFile } from '../../../core/host/remove.ts';
import { orUndefined, succeeds } from '../../../core/problem.ts';
import { isProcessAlive } from '../../../core/windows/processes.ts';
import { windowsStateDirectory } from '../../approval/user-directory.ts';

// On Windows a server can keep an elevated runner for later calls, to save UAC prompts. While it
// does, it keeps a marker file that says so. Other processes read these files to show the cached
// runners, and `sudo39 forget` renames them to end the runners.

/** The content of a marker file. Times are in milliseconds since 1970. */
export interface CacheState {
  /** The process id of the server. */
  pid: number;
  /** When the runner started. */
  since: number;
  /** When the runner will leave if no call comes. Absent while a command runs. */
  until?: number;
}

/** A marker this old was left by a server that was killed. A live one is renewed far more often. */
const STALE_MS = 15_000;
/** Every marker is padded to this size, so that new text covers all of the old. */
const MARKER_BYTES = 100;

const directory = () => join(windowsStateDirectory(), 'runners');
const forgottenPath = (path: string) => `${path}.forgotten`;

/** Creates a marker file, and returns the means to check, renew and remove it. It may throw. */
export function createCacheMarker(state: CacheState) {
  const path = join(directory(), `${randomBytes(8).toString('hex')}.json`);
  const write = (now: CacheState, flag: string) =>
    writeFileSync(path, JSON.stringify(now).padEnd(MARKER_BYTES), { flag });
  mkdirSync(directory(), { recursive: true });
  write(state, 'wx');
  return {
    exists: () => existsSync(path),
    // `r+` never creates the file, so a marker that was taken away stays away.
    renew: (now: CacheState) => void succeeds(() => write(now, 'r+')),
    remove() {
      for (const name of [path, forgottenPath(path)]) orUndefined(() => removeFile(name));
    },
  };
}

function markerPaths(): string[] {
  const names = process.platform === 'win32' ? orUndefined(() => readdirSync(directory())) : [];
  return (names ?? [])
    .filter((name) => name.endsWith('.json'))
    .map((name) => join(directory(), name));
}

/** A marker's content. Undefined if it is unreadable or stale, or if its server is gone. */
function liveState(path: string): CacheState | undefined {
  return orUndefined(() => {
    const state = JSON.parse(readFileSync(path, 'utf8')) as CacheState;
    const isFresh = Math.abs(Date.now() - statSync(path).mtimeMs) < STALE_MS;
    return isFresh && isProcessAlive(state.pid) ? state : undefined;
  });
}

/** The runners that this user's servers have cached now. */
export function cachedRunners(): CacheState[] {
  return markerPaths().flatMap((path) => liveState(path) ?? []);
}

/** One line for each of this user's servers that has a runner cached. */
export function describeCachedRunners(runners = cachedRunners()): string[] {
  const seconds = (milliseconds: number) => `${Math.max(0, Math.round(milliseconds / 1000))} s`;
  const lines = runners.map(({ pid, since, until }) => {
    const owner = pid === process.pid ? 'this server' : `the server with process id ${pid}`;
    const end =
      until === undefined
        ? 'it is running a command'
        : `it leaves in ${seconds(until - Date.now())} unless used`;
    return `cached_runner: up for ${seconds(Date.now() - since)} for ${owner}; ${end}. \`sudo39 forget\` ends it.`;
  });
  return lines.length > 0 || process.platform !== 'win32' ? lines : ['cached_runner: none'];
}

/**
 * Takes away every marker, so that no cached runner gets another request. It returns a function for
 * each runner that says whether it has gone: its server then deletes the renamed marker.
 */
export function forgetCachedRunners(): (() => boolean)[] {
  return markerPaths().flatMap((path) => {
    // A stale marker goes too, since its server may only be stalled.
    if (!liveState(path)) {
      removeFile(path);
      return [];
    }
    renameSync(path, forgottenPath(path));
    return () => !existsSync(forgottenPath(path));
  });
}
