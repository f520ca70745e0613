import { readFileSync, realpathSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { execa } from 'execa';
import { anyoneButRoot } from '../../core/host/caller.ts';
import { reasonToDistrust, traceFile } from '../../core/host/trace.ts';

/** As in node-v22.1.0, node22, Cellar/node/22.1.0 and snap/node/1234. */
const NAMES_A_VERSION = /(^|[^a-z\d]|node(js)?)v?\d/i;

/** In a directory such as /tmp, anyone can take the place of root's file once it has been deleted. */
function isBelowSharedDirectory(path: string): boolean {
  const parent = dirname(path);
  if (parent === path) return false;
  return (statSync(parent).mode & 0o002) !== 0 || isBelowSharedDirectory(parent);
}

function mustCopyNode(): boolean {
  const node = realpathSync(process.execPath);
  return (
    reasonToDistrust(traceFile(node, anyoneButRoot)) !== undefined || isBelowSharedDirectory(node)
  );
}

/** An upgrade deletes a directory that is named for one version. Anywhere else it replaces the file, which a copy would miss. */
export function wantsCopyOfNode(): boolean {
  return mustCopyNode() || NAMES_A_VERSION.test(dirname(realpathSync(process.execPath)));
}

/** The files that this Node loads, and the directories that it asks the loader to look in first. Nothing if it does not run. */
async function loadedBy(node: string): Promise<string[] | undefined> {
  const list =
    'process.report.excludeNetwork = true; process.report.getReport().sharedObjects.join("\\n")';
  const { failed, stdout, stderr } = await execa(node, ['-p', list], {
    cwd: '/',
    env: { LD_DEBUG: 'libs' },
    extendEnv: false,
    reject: false,
  });
  if (failed) return undefined;
  const searched = [...stderr.matchAll(/search path=(.*?)\s+\(R(?:UN)?PATH /g)].flatMap(
    ([, directories = '']) => directories.split(':'),
  );
  return [...stdout.split('\n'), ...searched].filter((path) => path.startsWith('/'));
}

/** Why root cannot rely on this Node, if it cannot. */
async function faultOf(node: string): Promise<string | undefined> {
  const loaded = await loadedBy(node);
  if (!loaded)
    return 'a copy of this Node does not run by itself, so it needs files from its own directory';
  const whyUnsafe = loaded
    .map((path) => reasonToDistrust(traceFile(path, anyoneButRoot)))
    .find(Boolean);
  return whyUnsafe && `${whyUnsafe}, from where this Node loads code`;
}

function refusal(fault: string): Error {
  return new Error(
    `${fault}. Run the install with a self-contained Node, such as one from nodejs.org or nvm, or with the system's own.`,
  );
}

/** A Node that only root can change, libraries included: this one, or a copy in `release`. Throws when there is none. */
export async function trustedNode(release: string): Promise<string> {
  const original = realpathSync(process.execPath);
  if (wantsCopyOfNode()) {
    const copy = `${release}/node`;
    // Not copyFile, whose copy would belong to the user for a moment: long enough to open it for writing.
    writeFileSync(copy, readFileSync(original), { mode: 0o755, flag: 'wx', flush: true });
    const fault = await faultOf(copy);
    if (!fault) return copy;
    if (mustCopyNode()) throw refusal(fault);
    // Root's own Node can still run in place. The gate's scripts say what to do once it has gone.
    rmSync(copy);
  }
  const fault = await faultOf(original);
  if (fault) throw refusal(fault);
  return original;
}
