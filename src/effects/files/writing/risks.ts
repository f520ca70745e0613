import type { Stats } from 'node:fs';
import { posix } from 'node:path';
import type { FileChange, PredictedFile } from '../../effect.ts';
import { isSecret, isSystemDirectory } from '../../sensitive.ts';
import { firstNames } from '../../words.ts';
import { READ, WRITE } from '../access-dangers.ts';
import type { AgentsAccess } from '../revealing.ts';
import { holdsSecret } from '../shown-files.ts';
import type { Found } from '../walk.ts';
import type { Draft } from './draft.ts';

type Access = Pick<PredictedFile, 'mode' | 'uid' | 'gid'>;

/** The keys that the agent cannot read now, and that end up where it can read them or has a free hand. */
function exposedKeys({ sources }: Draft, access: AgentsAccess, revealed: Found[]): string[] {
  const inAgentsDirectory = [...sources]
    .filter(([, from]) => from.entry.isFile() && isSecret(from.path))
    .filter(
      ([to, from]) => !access.mayNow(from.path, READ) && access.mayThen(posix.dirname(to), WRITE),
    )
    .map(([, from]) => from);
  return [
    ...new Set([...revealed.filter(holdsSecret), ...inAgentsDirectory].map(({ path }) => path)),
  ];
}

export function dangersOf(draft: Draft, access: AgentsAccess, revealed: Found[]): string[] {
  const changes = [...draft.changes.values()];
  const paths = (test: (change: FileChange) => unknown) =>
    changes.filter(test).map(({ path }) => path);
  const differs = (before: Stats, { mode, uid, gid }: Access) =>
    mode !== (before.mode & 0o7777) || uid !== before.uid || gid !== before.gid;
  const setuid = paths(({ after }) => after?.type === 'file' && (after.mode ?? 0) & 0o6000);
  const system = paths(
    ({ path, before, after }) =>
      before && isSystemDirectory(path) && (!after || differs(before, after)),
  );
  const handed = paths(
    ({ before, after }) =>
      before?.uid === 0 &&
      after?.type !== 'link' &&
      after?.uid &&
      draft.command.caller.owns({ uid: after.uid } as Stats),
  );
  const said = (names: string[], words: (names: string) => string) =>
    names.length > 0 ? [words(firstNames(names, 3))] : [];
  return [
    ...said(
      setuid,
      (names) => `${names} would be setuid or setgid, and so run with another account's rights.`,
    ),
    ...said(system, (names) => `it changes the system directory ${names} itself.`),
    ...said(handed, (names) => `it hands root's ${names} to the agent.`),
    ...said(
      exposedKeys(draft, access, revealed),
      (names) => `it puts the key or password file ${names} within the agent's reach.`,
    ),
  ];
}
