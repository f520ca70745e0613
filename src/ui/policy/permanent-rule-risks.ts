import { type Caller, mayWrite } from '../../core/host/caller.ts';
import { isOrdinary, isStored } from '../../core/host/public-file.ts';
import { entryOf, traceFile } from '../../core/host/trace.ts';
import { messageOf } from '../../core/problem.ts';
import type { Invocation } from '../../effects/command.ts';
import { holdsSecret } from '../../effects/files/shown-files.ts';
import { type Found, walk } from '../../effects/files/walk.ts';
import { dangerOfChanging, isSecret, isSystemDirectory } from '../../effects/sensitive.ts';
import { jobsEffect } from '../../effects/system/unit-jobs.ts';
import { whatRuns } from '../../effects/system/unit-programs.ts';
import { unitsNamed } from '../../effects/system/units.ts';
import { firstNames, nameOf } from '../../effects/words.ts';

// What speaks against reading a path or restarting a unit for good. The console then makes no offer, and `sudo39 allow` says why.

export interface Onlooker {
  account: string;
  caller: Caller;
  /** On the clock of `performance.now()`. */
  deadline: number;
}

const MOST_ENTRIES = 5000;
/** Homes, their hidden directories, and places such as /mnt or /var/backups, in which anything may turn up. */
const CATCH_ALL = /^(\/home|\/var)?\/[^/]+$|\/\./;

/** Why this real path is never added. */
export function pathFault(path: string, { caller }: Onlooker): string | undefined {
  const trace = traceFile(path, caller);
  const entry = entryOf(trace);
  if (isSystemDirectory(path))
    return `${nameOf(path)} is one of the system's own directories. Name something in it.`;
  if (/^\/(proc|sys|dev)(\/|$)/.test(path) || (entry && !isOrdinary(trace)))
    return `${nameOf(path)} is no ordinary file or directory.`;
  if (trace.safety.is === 'exposed')
    return `${trace.safety.why}, so the agent would decide what root reads.`;
  return entry || trace.end.is === 'hidden' ? undefined : `there is no ${nameOf(path)}.`;
}

function directoryRisk(top: Found, onlooker: Onlooker): string | undefined {
  const name = nameOf(top.path);
  if (CATCH_ALL.test(top.path) || isSecret(`${top.path}/x`) || dangerOfChanging(top.path))
    return `${name} is the kind of directory in which secrets are kept.`;
  const { found, isCut, mounts } = walk(onlooker, top, MOST_ENTRIES);
  const isLate = () => performance.now() > onlooker.deadline;
  const keys = found.filter((one) => !isLate() && holdsSecret(one)).map(({ path }) => path);
  if (keys.length > 0) return `${name} holds keys or passwords: ${firstNames(keys, 3)}.`;
  const open = found.find(
    ({ path, entry }) => entry.isDirectory() && !isLate() && mayWrite(onlooker.caller, path, entry),
  );
  if (open) return `the agent can put files in ${nameOf(open.path)}.`;
  const isPartial = isCut || isLate() || !mounts.every(isStored);
  return isPartial ? `sudo39 could not look through all of ${name} for keys.` : undefined;
}

/** What reading this real path, with all that is under it, might give away. */
export function pathRisk(path: string, onlooker: Onlooker): string | undefined {
  const entry = entryOf(traceFile(path, onlooker.caller));
  if (!entry)
    return `sudo39 cannot see ${nameOf(path)} as this user, so it has not looked for keys.`;
  if (entry.isDirectory()) return directoryRisk({ path, entry }, onlooker);
  return holdsSecret({ path, entry }) ? `${nameOf(path)} holds a key or passwords.` : undefined;
}

/** Goes by a restart, which does all that a start or a reload can. */
export function unitRisk(name: string, onlooker: Onlooker): string | undefined {
  const command: Invocation = {
    ...onlooker,
    name: 'systemctl',
    path: 'systemctl',
    args: [],
    cwd: '/',
    user: 'root',
  };
  try {
    const effect = jobsEffect(command, 'restart', unitsNamed(command, [name]));
    const { dangers: [danger] = [], targets: reach, ownUnits = [], summary } = effect;
    if (danger) return `when ${nameOf(name)} is restarted, ${danger}`;
    if (!reach?.units) return `restarting ${nameOf(name)} now does ${summary}.`;
    const others = reach.units.filter((unit) => !ownUnits.includes(unit));
    if (others.length === 0) return undefined;
    const [doubt] = whatRuns(command, [], unitsNamed(command, others), false).doubts;
    return doubt
      ? `sudo39 cannot tell whether the agent can change what ${firstNames(others)} runs, since ${doubt}.`
      : `the agent may be able to change what ${firstNames(others)} runs or needs.`;
  } catch (error) {
    return `sudo39 cannot tell what ${nameOf(name)} runs: ${messageOf(error)}.`;
  }
}
