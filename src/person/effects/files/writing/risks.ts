import { lstatSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { findAccount, toolOutput } from '../../../../core/host/accounts.ts';
import type { FileChange, Outcome } from '../../effect.ts';
import { isSecret, isSystemDirectory } from '../../sensitive.ts';
import { firstNames } from '../../words.ts';
import type { Draft } from './draft.ts';

type Access = Pick<Outcome, 'mode' | 'uid' | 'gid'>;

const [READ, WRITE, ENTER] = [4, 2, 1];

/** The keys that the agent cannot read now, and that end up where it can read them or has a free hand. */
function exposedKeys({ command, changes, sources }: Draft): string[] {
  const keys = [...sources].filter(([, { path, entry }]) => entry.isFile() && isSecret(path));
  if (keys.length === 0) return [];
  const agent = findAccount(command.account)?.uid;
  const groups = (toolOutput('id', ['-G', '--', command.account]) ?? '').trim().split(' ');
  const allows = ({ mode = 0o755, uid, gid }: Access, right: number) =>
    uid === agent || ((groups.includes(`${gid}`) ? mode >> 3 : mode) & right) !== 0;
  const now = (path: string): Access => lstatSync(path);
  const then = (path: string): Access => {
    const { after } = changes.get(path) ?? {};
    return after ? { ...after, mode: after.mode ?? (sources.get(path)?.entry.mode ?? 0o755) & 0o755 } : now(path);
  };
  const may = (right: number, path: string, at: typeof now): boolean =>
    allows(at(path), right) && (path === '/' || may(ENTER, posix.dirname(path), at));
  return keys
    .filter(([to, from]) => !may(READ, from.path, now) && (may(READ, to, then) || may(WRITE, posix.dirname(to), then)))
    .map(([, from]) => from.path);
}

export function dangersOf(draft: Draft): string[] {
  const changes = [...draft.changes.values()];
  const paths = (test: (change: FileChange) => unknown) => changes.filter(test).map(({ path }) => path);
  const differs = (before: Stats, { mode, uid, gid }: Access) =>
    mode !== (before.mode & 0o7777) || uid !== before.uid || gid !== before.gid;
  const setuid = paths(({ after }) => after?.type === 'file' && (after.mode ?? 0) & 0o6000);
  const system = paths(
    ({ path, before, after }) => before && isSystemDirectory(path) && (!after || differs(before, after)),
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
    ...said(setuid, (names) => `${names} would be setuid or setgid, and so run with another account's rights.`),
    ...said(system, (names) => `it changes the system directory ${names} itself.`),
    ...said(handed, (names) => `it hands root's ${names} to the agent.`),
    ...said(exposedKeys(draft), (names) => `it puts the key or password file ${names} within the agent's reach.`),
  ];
}
