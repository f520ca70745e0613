import { readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { execa } from 'execa';
import { anyoneButRoot } from '../../core/host/caller.ts';
import { reasonToDistrust, traceFile } from '../../core/host/trace.ts';

export function mustCopyNode(): boolean {
  return reasonToDistrust(traceFile(realpathSync(process.execPath), anyoneButRoot)) !== undefined;
}

/** The files that this Node loads, and the directories that it asks the loader to look in first. */
async function loadedBy(node: string): Promise<string[]> {
  const list = 'process.report.excludeNetwork = true; process.report.getReport().sharedObjects.join("\\n")';
  const { failed, stdout, stderr } = await execa(node, ['-p', list], {
    cwd: '/',
    env: { LD_DEBUG: 'libs' },
    extendEnv: false,
    reject: false,
  });
  if (failed) throw new Error('a copy of this Node does not run by itself, so it needs files from its own directory');
  const searched = [...stderr.matchAll(/search path=(.*?)\s+\(R(?:UN)?PATH /g)].flatMap(([, directories = '']) =>
    directories.split(':'),
  );
  return [...stdout.split('\n'), ...searched].filter((path) => path.startsWith('/'));
}

/** A Node that only root can change, libraries included: this one, or a copy in `release`. Throws when there is none. */
export async function trustedNode(release: string): Promise<string> {
  let node = realpathSync(process.execPath);
  if (mustCopyNode()) {
    // Not copyFile, whose copy would belong to the user for a moment: long enough to open it for writing.
    writeFileSync(`${release}/node`, readFileSync(node), { mode: 0o755, flag: 'wx', flush: true });
    node = `${release}/node`;
  }
  try {
    const whyUnsafe = (await loadedBy(node))
      .map((path) => reasonToDistrust(traceFile(path, anyoneButRoot)))
      .find(Boolean);
    if (whyUnsafe) throw new Error(`${whyUnsafe}, from where this Node loads code`);
    return node;
  } catch (cause) {
    const fix =
      "Run the install with a self-contained Node, such as one from nodejs.org or nvm, or with the system's own.";
    throw new Error(`${(cause as Error).message}. ${fix}`);
  }
}
