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
import { windowsStateDirectory } from '../../approval/own-directory.ts';

// A server with a cached runner keeps a file that says so. Other processes read it, and rename it to end the cache.

export interface CacheState {
  /** The server's. */
  pid: number;
  since: number;
  /** When it will leave if no call comes. Absent while a command runs. */
  until?: number;
}

// A sign is renewed far more often. This is for one whose server was killed.
const STALE_MS = 15_000;
const MARKER_BYTES = 100;

const directory = () => join(windowsStateDirectory(), 'runners');
const forgottenPath = (path: string) => `${path}.forgotten`;

/** Throws if the sign cannot be put up. */
export function createCacheMarker(state: CacheState) {
  const path = join(directory(), `${randomBytes(8).toString('hex')}.json`);
  const write = (now: CacheState, flag: string) =>
    writeFileSync(path, JSON.stringify(now).padEnd(MARKER_BYTES), { flag });
  mkdirSync(directory(), { recursive: true });
  write(state, 'wx');
  return {
    isUp: () => existsSync(path),
    // Over the old text, so that a sign that was taken away stays away.
    renew: (now: CacheState) => void succeeds(() => write(now, 'r+')),
    takeDown() {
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

function liveState(path: string): CacheState | undefined {
  return orUndefined(() => {
    const state = JSON.parse(readFileSync(path, 'utf8')) as CacheState;
    return Math.abs(Date.now() - statSync(path).mtimeMs) < STALE_MS && isProcessAlive(state.pid)
      ? state
      : undefined;
  });
}

export function cachedRunners(): CacheState[] {
  return markerPaths().flatMap((path) => liveState(path) ?? []);
}

/** One line for each of this user's servers that has a runner cached. */
export function cacheLines(runners = cachedRunners()): string[] {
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

/** From now on none takes a request. Returns, for each, the way to tell that it has gone. */
export function forgetCachedRunners(): (() => boolean)[] {
  return markerPaths().flatMap((path) => {
    // A stale sign goes too, since its server may only be stalled.
    if (!liveState(path)) {
      removeFile(path);
      return [];
    }
    renameSync(path, forgottenPath(path));
    return () => !existsSync(forgottenPath(path));
  });
}
