import { posix } from 'node:path';
import { stateOf } from '../core/approval/facts.ts';
import type { Snapshot, Watched } from '../core/approval/grant.ts';
import type { Caller } from '../core/host/caller.ts';
import { paths } from '../core/host/paths.ts';
import type { Plan } from '../core/policy/verdict.ts';

// Records where a command's paths lead when the question is asked. The record goes into the grant,
// so that the yes is void if a link makes one of them lead elsewhere by the time of the run.

const OWN_PROCESS = `/proc/${process.pid}/`;
/** These programs delete a link itself, so where it leads does not matter. */
const DELETES_NAMES = /^(\/usr)?\/bin\/(rm|rmdir|unlink)$/;
/** A path that ends in "/", "/." or "/..". There even those programs follow a link. */
const ENDS_IN_DIRECTORY = /\/\.{0,2}$/;

/** The part of a path in which the program follows links. */
function followedPart(path: string, program: string): string {
  return DELETES_NAMES.test(program) && !ENDS_IN_DIRECTORY.test(path) ? posix.dirname(path) : path;
}

/**
 * Adds to a snapshot where the working directory leads, and each of its `safe` paths: those that
 * the command names and the agent cannot change. Root still can: an earlier step, or another
 * approved command, may copy or unpack a link of the agent's there.
 */
export function withDestinations(
  snapshot: Snapshot,
  { path: program, cwd }: Plan,
  caller: Caller,
): Snapshot {
  const followed = (snapshot.safe ?? []).map((path) => followedPart(path, program));
  const destinations = [...new Set([cwd, ...followed])].flatMap((path): Watched[] => {
    const trace = paths.traceFile(path, caller, cwd);
    // /proc/self leads elsewhere for whoever checks this later.
    if (`${trace.real}/`.startsWith(OWN_PROCESS)) return [];
    // At the depth `place`, only where the path leads is compared, and not the file there.
    return [{ path, depth: 'place', state: stateOf(trace, 'place') }];
  });
  return { ...snapshot, files: [...(snapshot.files ?? []), ...destinations] };
}
