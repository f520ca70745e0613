import { posix } from 'node:path';
import { stateOf } from '../core/approval/facts.ts';
import type { Snapshot, Watched } from '../core/approval/grant.ts';
import type { Caller } from '../core/host/caller.ts';
import { paths } from '../core/host/paths.ts';
import type { Plan } from '../core/policy/verdict.ts';

const OWN_PROCESS = `/proc/${process.pid}/`;
/** These delete a link itself, so where it leads does not matter. */
const DELETES_NAMES = /^(\/usr)?\/bin\/(rm|rmdir|unlink)$/;
/** With a closing slash or dot, even they follow a link. */
const ENDS_IN_DIRECTORY = /\/\.{0,2}$/;

/** As much of a path as the program follows. */
function followedPart(path: string, program: string): string {
  return DELETES_NAMES.test(program) && !ENDS_IN_DIRECTORY.test(path) ? posix.dirname(path) : path;
}

/**
 * Binds a yes to where its directory and each named path lead, even those that the agent cannot change.
 * Root can: an earlier step, or another approved command, may copy or unpack a link of the agent's there.
 */
export function withDestinations(
  seen: Snapshot,
  { path: program, cwd }: Plan,
  caller: Caller,
): Snapshot {
  const followed = (seen.safe ?? []).map((path) => followedPart(path, program));
  const places = [...new Set([cwd, ...followed])].flatMap((path): Watched[] => {
    const trace = paths.traceFile(path, caller, cwd);
    // /proc/self leads elsewhere for whoever checks this later.
    if (`${trace.real}/`.startsWith(OWN_PROCESS)) return [];
    return [{ path, depth: 'place', state: stateOf(trace, 'place') }];
  });
  return { ...seen, files: [...(seen.files ?? []), ...places] };
}
