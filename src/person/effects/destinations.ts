import { stateOf } from '../../core/approval/facts.ts';
import type { Seen, Watched } from '../../core/approval/grant.ts';
import type { Caller } from '../../core/host/caller.ts';
import { paths } from '../../core/host/paths.ts';

const OWN_PROCESS = `/proc/${process.pid}/`;

/**
 * Binds a yes to where its directory and each named path lead, even those that the agent cannot change.
 * Root can: an earlier step, or another approved command, may copy or unpack a link of the agent's there.
 */
export function withDestinations(seen: Seen, cwd: string, caller: Caller): Seen {
  const places = [...new Set([cwd, ...(seen.safe ?? [])])].flatMap((path): Watched[] => {
    const trace = paths.traceFile(path, caller, cwd);
    // /proc/self leads elsewhere for whoever checks this later.
    if (`${trace.real}/`.startsWith(OWN_PROCESS)) return [];
    return [{ path, depth: 'place', state: stateOf(trace, 'place') }];
  });
  return { ...seen, files: [...(seen.files ?? []), ...places] };
}
