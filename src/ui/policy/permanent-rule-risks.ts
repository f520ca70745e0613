import { type Caller, mayWrite } from '../../core/host/caller.ts';
import { isOnRealDisk, isOrdinary } from '../../core/host/public-file.ts';
import { entryOf, traceFile } from '../../core/host/trace.ts';
import { messageOf } from '../../core/problem.ts';
import type { Invocation } from '../../effects/command.ts';
import { holdsSecret } from '../../effects/files/shown-files.ts';
import { type Found, walk } from '../../effects/files/walk.ts';
import { dangerOfChanging, isSecret, isSystemDirectory } from '../../effects/sensitive.ts';
import { jobsEffect } from '../../effects/system/unit-jobs.ts';
import { inspectUnitPrograms } from '../../effects/system/unit-programs.ts';
import { unitsNamed } from '../../effects/system/units.ts';
import { firstNames, nameOf } from '../../effects/words.ts';

// Checks whether it is safe to let the agent read a path, or restart a unit, permanently. Each
// check returns a sentence against it, or undefined. Given such a sentence, the console does not
// offer the rule, and `sudo39 allow` prints the sentence.

/** Whom the rule would be for, and how long its checks may take. */
export interface RiskContext {
  account: string;
  caller: Caller;
  /** On the clock of `performance.now()`. */
  deadline: number;
}

const MOST_ENTRIES = 5000;
/**
 * Directories in which anything may turn up later: those right under /, /home or /var, such as
 * /mnt, a home or /var/backups, and hidden ones.
 */
const GENERAL_PURPOSE_DIRECTORY = /^(\/home|\/var)?\/[^/]+$|\/\./;
const KERNEL_PATH = /^\/(proc|sys|dev)(\/|$)/;

/** Why reading this path must never be allowed permanently. The path has its links resolved. */
export function pathFault(path: string, { caller }: RiskContext): string | undefined {
  const trace = traceFile(path, caller);
  const entry = entryOf(trace);
  if (isSystemDirectory(path)) {
    return `${nameOf(path)} is one of the system's own directories. Name something in it.`;
  }
  if (KERNEL_PATH.test(path) || (entry && !isOrdinary(trace))) {
    return `${nameOf(path)} is no ordinary file or directory.`;
  }
  if (trace.safety.is === 'exposed') {
    return `${trace.safety.why}, so the agent would decide what root reads.`;
  }

  // A hidden path lies in a directory that this process cannot enter.
  const mayExist = entry !== undefined || trace.end.is === 'hidden';
  return mayExist ? undefined : `there is no ${nameOf(path)}.`;
}

function isPlaceForSecrets(directory: string): boolean {
  // The made-up name `x` stands for any file that might be put there.
  return Boolean(
    GENERAL_PURPOSE_DIRECTORY.test(directory) ||
      isSecret(`${directory}/x`) ||
      dangerOfChanging(directory),
  );
}

function directoryRisk(top: Found, context: RiskContext): string | undefined {
  const name = nameOf(top.path);
  if (isPlaceForSecrets(top.path)) {
    return `${name} is the kind of directory in which secrets are kept.`;
  }

  const { found, isCut, mounts } = walk(context, top, MOST_ENTRIES);
  const isLate = () => performance.now() > context.deadline;

  const secrets = found.filter((file) => !isLate() && holdsSecret(file)).map(({ path }) => path);
  if (secrets.length > 0) return `${name} holds keys or passwords: ${firstNames(secrets, 3)}.`;

  const writable = found.find(
    ({ path, entry }) => entry.isDirectory() && !isLate() && mayWrite(context.caller, path, entry),
  );
  if (writable) return `the agent can put files in ${nameOf(writable.path)}.`;

  const isPartial = isCut || isLate() || !mounts.every(isOnRealDisk);
  return isPartial ? `sudo39 could not look through all of ${name} for keys.` : undefined;
}

/** What reading this path, and all under it, might give away. The path has its links resolved. */
export function pathRisk(path: string, context: RiskContext): string | undefined {
  const entry = entryOf(traceFile(path, context.caller));
  if (!entry) {
    return `sudo39 cannot see ${nameOf(path)} as this user, so it has not looked for keys.`;
  }
  if (entry.isDirectory()) return directoryRisk({ path, entry }, context);
  return holdsSecret({ path, entry }) ? `${nameOf(path)} holds a key or passwords.` : undefined;
}

/** Previews `systemctl restart` for the unit, and says what is risky in that. May throw. */
function restartRisk(systemctl: Invocation, name: string): string | undefined {
  const effect = jobsEffect(systemctl, 'restart', unitsNamed(systemctl, [name]));
  // `ownUnits` are those whose unit files and programs the agent cannot change.
  const { dangers: [danger] = [], targets, ownUnits: safeUnits = [], summary } = effect;
  if (danger) return `when ${nameOf(name)} is restarted, ${danger}`;
  if (!targets?.units) return `restarting ${nameOf(name)} now does ${summary}.`;

  const unsafeUnits = targets.units.filter((unit) => !safeUnits.includes(unit));
  if (unsafeUnits.length === 0) return undefined;

  // Only the doubts are wanted, so the empty list names no unit's programs. `false` is `isReload`.
  const [doubt] = inspectUnitPrograms(
    systemctl,
    [],
    unitsNamed(systemctl, unsafeUnits),
    false,
  ).doubts;
  return doubt
    ? `sudo39 cannot tell whether the agent can change what ${firstNames(unsafeUnits)} runs, since ${doubt}.`
    : `the agent may be able to change what ${firstNames(unsafeUnits)} runs or needs.`;
}

/**
 * What speaks against letting the agent start, restart and reload this unit. Only a restart is
 * checked, since that does all that a start or a reload can.
 */
export function unitRisk(name: string, context: RiskContext): string | undefined {
  const systemctl: Invocation = {
    ...context,
    name: 'systemctl',
    path: 'systemctl',
    args: [],
    cwd: '/',
    user: 'root',
  };
  try {
    return restartRisk(systemctl, name);
  } catch (error) {
    return `sudo39 cannot tell what ${nameOf(name)} runs: ${messageOf(error)}.`;
  }
}
