import { readFileSync, realpathSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { execa } from 'execa';
import { anyoneButRoot } from '../../core/host/caller.ts';
import { reasonToDistrust, traceFile } from '../../core/host/trace.ts';

// Chooses the Node that an installed gate runs on. The gate runs as root, so nobody else may be
// able to change that Node or its libraries. The installer uses its own Node, in place or as a
// copy.

const WRITABLE_BY_OTHERS = 0o002;

/**
 * Matches a path with a version in it, such as node-v22.1.0, node22, Cellar/node/22.1.0 and
 * snap/node/1234.
 */
const NAMES_A_VERSION = /(^|[^a-z\d]|node(js)?)v?\d/i;

/**
 * In a directory such as /tmp, anyone can take the place of root's file once it has been deleted.
 */
function isBelowSharedDirectory(path: string): boolean {
  const parent = dirname(path);
  if (parent === path) return false;
  return (statSync(parent).mode & WRITABLE_BY_OTHERS) !== 0 || isBelowSharedDirectory(parent);
}

/** Whether someone other than root could replace the Node that runs this process. */
function mustCopyNode(): boolean {
  const node = realpathSync(process.execPath);
  return (
    reasonToDistrust(traceFile(node, anyoneButRoot)) !== undefined || isBelowSharedDirectory(node)
  );
}

/**
 * Whether the gate should get its own copy of this Node. Besides an unsafe Node, that goes for one
 * in a directory named for its version, which upgrading Node deletes. Any other is better used in
 * place, where it gets the host's updates.
 */
export function wantsCopyOfNode(): boolean {
  return mustCopyNode() || NAMES_A_VERSION.test(dirname(realpathSync(process.execPath)));
}

/**
 * Returns the shared libraries that a Node loads, and the directories in which it has the loader
 * search first. Returns nothing if that Node does not run.
 */
async function findLoadedPaths(node: string): Promise<string[] | undefined> {
  const printLibraries =
    'process.report.excludeNetwork = true; process.report.getReport().sharedObjects.join("\\n")';
  const { failed, stdout, stderr } = await execa(node, ['-p', printLibraries], {
    cwd: '/',
    env: { LD_DEBUG: 'libs' },
    extendEnv: false,
    reject: false,
  });
  if (failed) return undefined;

  // With LD_DEBUG, the loader prints lines such as "search path=/a:/b  (RUNPATH from file node)".
  const searched = [...stderr.matchAll(/search path=(.*?)\s+\(R(?:UN)?PATH /g)].flatMap(
    ([, directories = '']) => directories.split(':'),
  );
  return [...stdout.split('\n'), ...searched].filter((path) => path.startsWith('/'));
}

/** Returns why root cannot rely on a Node, or nothing if it can. */
async function findNodeFault(node: string): Promise<string | undefined> {
  const loaded = await findLoadedPaths(node);
  if (!loaded)
    return 'a copy of this Node does not run by itself, so it needs files from its own directory';
  const whyUnsafe = loaded
    .map((path) => reasonToDistrust(traceFile(path, anyoneButRoot)))
    .find(Boolean);
  return whyUnsafe && `${whyUnsafe}, from where this Node loads code`;
}

function unusableNodeError(fault: string): Error {
  return new Error(
    `${fault}. Run the install with a self-contained Node, such as one from nodejs.org or nvm, or with the system's own.`,
  );
}

/**
 * Returns the path of a Node that only root can change, libraries included. It is either this
 * process's, or a copy that is made in the directory `release`. Throws if neither will do.
 */
export async function trustedNode(release: string): Promise<string> {
  const original = realpathSync(process.execPath);
  if (wantsCopyOfNode()) {
    const copy = `${release}/node`;
    // Not copyFile, whose copy would belong to the user for a moment: long enough to open it for
    // writing.
    writeFileSync(copy, readFileSync(original), { mode: 0o755, flag: 'wx', flush: true });
    const fault = await findNodeFault(copy);
    if (!fault) return copy;
    if (mustCopyNode()) throw unusableNodeError(fault);
    // The original is root's, so it can be used in place after all. If an upgrade deletes it, the
    // scripts that start the gate say what to do.
    rmSync(copy);
  }
  const fault = await findNodeFault(original);
  if (fault) throw unusableNodeError(fault);
  return original;
}
