import type { Effect } from '../effect.ts';
import { noChange } from '../system/common.ts';
import { counted, firstNames, nameOf } from '../words.ts';

// Describes a package manager's planned steps as an `Effect`: a summary, the dangers, and what an
// undo could not put back. apt.ts and dnf.ts both use it.

/** What can happen to a package, with the most harmful first. A summary keeps this order. */
const ACTIONS = [
  'purges',
  'removes',
  'downgrades',
  'upgrades',
  'reinstalls',
  'sets up',
  'installs',
] as const;
export type Action = (typeof ACTIONS)[number];

/** One step of a transaction: what happens to one package. */
export interface PackageAction {
  action: Action;
  name: string;
  /** As in "1.2" or "1.2 to 1.3". */
  versions: string;
}

/** The packages that provide an SSH server, perhaps followed by `:architecture`. */
export const SSH_SERVER = /^(openssh-server|dropbear(-bin)?|tinysshd)(:|$)/;
const isRemoval = ({ action }: PackageAction) => action === 'purges' || action === 'removes';
const namesOf = (steps: PackageAction[]) => steps.map(({ name }) => name);

/** How far the steps could be undone, and what would stay. */
function undoLimitOf(steps: PackageAction[]): Effect['stays'] {
  if (steps.some(isRemoval)) return { undo: 'no', what: 'removed packages are not put back' };
  if (steps.some(({ action }) => action !== 'installs'))
    return { undo: 'no', what: 'packages are not put back as they were' };
  return {
    undo: 'in part',
    what: 'the packages are removed, but their configuration and data stay',
  };
}

/**
 * Sorts the steps so that a shortened list shows what matters: first the packages that the command
 * names, then an SSH server.
 */
function sortByInterest(steps: PackageAction[], isNamed: (name: string) => boolean) {
  function rank({ name }: PackageAction): number {
    if (isNamed(name)) return 0;
    return SSH_SERVER.test(name) ? 1 : 2;
  }
  return steps.toSorted((one, other) => rank(one) - rank(other));
}

/** Warns of removing an SSH server, or any package that the command does not name. */
function removalDangers(steps: PackageAction[], isNamed: (name: string) => boolean): string[] {
  const removed = namesOf(steps.filter(isRemoval));
  const sshServer = removed.find((name) => SSH_SERVER.test(name));
  const unnamed = removed.filter((name) => !isNamed(name) && name !== sshServer);

  const dangers: string[] = [];
  if (sshServer) dangers.push(`it removes ${nameOf(sshServer)}, so nobody could log in over SSH.`);
  if (unnamed.length > 0)
    dangers.push(`it removes ${firstNames(unnamed, 3)}, which the command does not name.`);
  return dangers;
}

/**
 * What a package manager has planned, in words. `isNamed` says whether the command itself names a
 * package.
 */
export function transactionEffect(
  planned: PackageAction[],
  isNamed: (name: string) => boolean,
): Effect {
  if (planned.length === 0) return noChange('no package would change');

  const steps = sortByInterest(planned, isNamed);
  const stepsWith = (action: Action) => steps.filter((step) => step.action === action);
  const groups = ACTIONS.map(stepsWith).filter((group) => group.length > 0);
  const [summary = '', ...otherLines] = groups.map(
    (group) =>
      `${group[0]?.action} ${counted(group.length, 'package')}: ${firstNames(namesOf(group))}`,
  );
  const purged = namesOf(stepsWith('purges'));

  return {
    kind: 'changes',
    summary,
    shown: otherLines.map((line) => `It also ${line}`),
    dangers: removalDangers(steps, isNamed),
    details: groups
      .flat()
      .map(({ action, name, versions }) => `  ${action} ${nameOf(name)} ${versions}`.trimEnd()),
    // The facts that a yes is tied to. They leave versions out, so a newer one needs no new yes.
    marks: steps.map(({ action, name }) => `${action} ${name}`),
    destroys:
      purged.length > 0 ? `the configuration and data of ${firstNames(purged, 3)}` : undefined,
    stays: undoLimitOf(steps),
  };
}

/** The effect of `apt update` and `dnf makecache`. */
export const REFRESHES: Effect = {
  kind: 'changes',
  summary: 'refreshes the lists of available packages, and installs nothing',
  stays: { undo: 'no', what: 'the newer lists stay' },
};

/** The effect of `apt clean` and `dnf clean`. */
export const CLEANS: Effect = {
  kind: 'changes',
  summary: 'clears downloads from the package cache, and no installed package changes',
  stays: { undo: 'no', what: 'they are downloaded again when needed' },
};
