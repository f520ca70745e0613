import type { Effect } from '../effect.ts';
import { nothing } from '../system/common.ts';
import { counted, firstNames, nameOf } from '../words.ts';

/** The worst comes first. */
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

export interface PackageAction {
  action: Action;
  name: string;
  /** As in "1.2" or "1.2 to 1.3". */
  versions: string;
}

export const SSH_SERVER = /^(openssh-server|dropbear(-bin)?|tinysshd)(:|$)/;
const goes = ({ action }: PackageAction) => action === 'purges' || action === 'removes';
const namesOf = (steps: PackageAction[]) => steps.map(({ name }) => name);

function staysOf(steps: PackageAction[]): Effect['stays'] {
  if (steps.some(goes)) return { undo: 'no', what: 'removed packages are not put back' };
  if (steps.some(({ action }) => action !== 'installs'))
    return { undo: 'no', what: 'packages are not put back as they were' };
  return {
    undo: 'in part',
    what: 'the packages are removed, but their configuration and data stay',
  };
}

/** What a package manager has planned, in words. `isNamed` tells the packages that the command names. */
export function transactionEffect(
  planned: PackageAction[],
  isNamed: (name: string) => boolean,
): Effect {
  if (planned.length === 0) return nothing('no package would change');
  const rank = ({ name }: PackageAction) => (isNamed(name) ? 0 : SSH_SERVER.test(name) ? 1 : 2);
  const steps = planned.toSorted((one, other) => rank(one) - rank(other));
  const groups = ACTIONS.map((action) => steps.filter((step) => step.action === action)).filter(
    (group) => group.length > 0,
  );
  const [first = '', ...others] = groups.map(
    (group) =>
      `${group[0]?.action} ${counted(group.length, 'package')}: ${firstNames(namesOf(group))}`,
  );
  const gone = namesOf(steps.filter(goes));
  const [ssh, unnamed] = [
    gone.find((name) => SSH_SERVER.test(name)),
    gone.filter((name) => !isNamed(name)),
  ];
  const surprises = unnamed.filter((name) => name !== ssh);
  const purged = steps.filter(({ action }) => action === 'purges');
  return {
    kind: 'changes',
    summary: first,
    shown: others.map((line) => `It also ${line}`),
    dangers: [
      ...(ssh ? [`it removes ${nameOf(ssh)}, so nobody could log in over SSH.`] : []),
      ...(surprises.length > 0
        ? [`it removes ${firstNames(surprises, 3)}, which the command does not name.`]
        : []),
    ],
    details: groups
      .flat()
      .map(({ action, name, versions }) => `  ${action} ${nameOf(name)} ${versions}`.trimEnd()),
    marks: steps.map(({ action, name }) => `${action} ${name}`),
    destroys:
      purged.length > 0
        ? `the configuration and data of ${firstNames(namesOf(purged), 3)}`
        : undefined,
    stays: staysOf(steps),
  };
}

export const REFRESHES: Effect = {
  kind: 'changes',
  summary: 'refreshes the lists of available packages, and installs nothing',
  stays: { undo: 'no', what: 'the newer lists stay' },
};

export const CLEANS: Effect = {
  kind: 'changes',
  summary: 'clears downloads from the package cache, and no installed package changes',
  stays: { undo: 'no', what: 'they are downloaded again when needed' },
};
