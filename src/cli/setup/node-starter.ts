import { spawnSync } from 'node:child_process';
import {
  accessSync,
  constants,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { delimiter, dirname, isAbsolute, join } from 'node:path';
import { quote } from 'shlex';
import { anyoneButRoot } from '../../core/host/caller.ts';
import { reasonToDistrust, traceFile } from '../../core/host/trace.ts';
import { orUndefined } from '../../core/problem.ts';
import { isRootInUsersFiles } from './client-settings/settings-file.ts';
import { defaultPath } from './default-paths.ts';

// Writes `start-node`, a script that finds a Node and starts it. The path of the running Node often
// names one version, which nvm, Homebrew or snap deletes after an upgrade. So whatever is written
// down for later, such as a client's settings or wrap's `sudo`, names this script instead.

/** A program that exits with 0 on Node 20.12 or later. Its syntax suits the oldest Node too. */
const IS_NEW_ENOUGH =
  'var v = process.versions.node.split("."); process.exit(v[0] > 20 || (v[0] == 20 && v[1] >= 12) ? 0 : 1)';
const USUAL_PLACES = [
  '/opt/homebrew/bin/node',
  '/usr/local/bin/node',
  '/usr/bin/node',
  '/snap/bin/node',
];
/** A version within a path, such as `22.1.0` or Homebrew's `22.1.0_1`. */
const VERSION = /\d+(?:\.\d+)+(?:_\d+)?/;

export const nodeScriptPath = () => join(dirname(defaultPath('policy.toml')), 'start-node');

/** The links on PATH that lead to this Node. An upgrade points them at the new one. */
function linksToThisNode(): string[] {
  const directories = (process.env.PATH ?? '')
    .split(delimiter)
    .filter((directory) => isAbsolute(directory));
  const candidates = [...new Set(directories)].map((directory) => join(directory, 'node'));
  const real = realpathSync(process.execPath);
  return candidates.filter(
    (path) => path !== real && orUndefined(() => realpathSync(path)) === real,
  );
}

/** A shell pattern for the other versions that a version manager keeps beside this Node. */
function otherVersions(): string[] {
  const parts = process.execPath.split(VERSION);
  return parts.length > 1 ? [parts.map(quote).join('[0-9]*')] : [];
}

function scriptText(): string {
  const node = quote(process.execPath);
  // A client that was started from the desktop has a short PATH, so PATH alone would not do.
  const others = [
    ...linksToThisNode().map(quote),
    '"$(command -v node)"',
    ...otherVersions(),
    ...USUAL_PLACES,
  ];
  const advice = `sudo39: ${process.execPath} is gone, and no other Node 20.12 or later was found. Install one, then run with it: sudo39 init`;
  return `#!/bin/sh
# Written by sudo39. Starts the Node that wrote this or, once that is gone, another that is new enough.
[ -x ${node} ] && exec ${node} "$@"
for node in ${others.join(' ')}; do
  case $node in /*) ;; *) continue ;; esac
  "$node" -e ${quote(IS_NEW_ENOUGH)} </dev/null >/dev/null 2>&1 && exec "$node" "$@"
done
printf '%s\\n' ${quote(advice)} >&2
exit 127
`;
}

function writeScript(path: string): void {
  const text = scriptText();
  if (orUndefined(() => readFileSync(path, 'utf8')) === text) return;
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  // A client may be starting the old script, so the new one takes its place whole.
  const draft = `${path}.${process.pid}`;
  writeFileSync(draft, text, { mode: 0o755 });
  renameSync(draft, path);
}

/**
 * A command that starts Node even after an upgrade, or this Node's own path where there can be no
 * such script.
 */
export function stableNodePath(): string {
  const path = nodeScriptPath();
  // Windows upgrades Node in place, and its clients cannot start a script.
  if (process.platform === 'win32' || isRootInUsersFiles(dirname(path))) return process.execPath;
  try {
    writeScript(path);
    accessSync(path, constants.X_OK);
    return path;
  } catch {
    // The home is read-only, or mounted noexec. `doctor` says when this path has gone.
    return process.execPath;
  }
}

/**
 * Whether the script is known to find no Node. It is tried with a short PATH, since a client may
 * not have this terminal's.
 */
export function scriptLacksNode(): boolean {
  // sudo may keep the user's HOME, and root must not run what the user can write.
  if (process.getuid?.() === 0 && reasonToDistrust(traceFile(nodeScriptPath(), anyoneButRoot)))
    return false;
  const env = { ...process.env, PATH: '/usr/bin:/bin' };
  return spawnSync(nodeScriptPath(), ['--version'], { env, stdio: 'ignore' }).status !== 0;
}
