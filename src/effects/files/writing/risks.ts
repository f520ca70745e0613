import type { Stats } from 'node:fs';
import { posix } from 'node:path';
import type { FileChange } from '../../effect.ts';
import { isSecret, isSystemDirectory } from '../../sensitive.ts';
import { firstNames } from '../../words.ts';
import { READ, WRITE } from '../access-dangers.ts';
import { modeOf, SET_IDS } from '../modes.ts';
import type { AgentsAccess } from '../revealing.ts';
import { holdsSecret } from '../shown-files.ts';
import type { Found } from '../walk.ts';
import type { Draft } from './draft.ts';

// The dangers of what cp, mv, install, ln, sed or tee would write: a setuid file, a changed system
// directory, root's file handed to the agent, or a key put within its reach.

/**
 * The keys that the agent cannot read now, and that end up readable, or in a directory that it may
 * write to.
 */
function exposedKeys({ sources }: Draft, access: AgentsAccess, revealed: Found[]): string[] {
  const inAgentsDirectory = [...sources]
    .filter(([, from]) => from.entry.isFile() && isSecret(from.path))
    .filter(
      ([to, from]) =>
        !access.mayBefore(from.path, READ) && access.mayAfter(posix.dirname(to), WRITE),
    )
    .map(([, from]) => from);
  return [
    ...new Set([...revealed.filter(holdsSecret), ...inAgentsDirectory].map(({ path }) => path)),
  ];
}

const becomesSetId = ({ after }: FileChange) =>
  after?.type === 'file' && ((after.mode ?? 0) & SET_IDS) !== 0;

/** Whether a system directory is removed, or gets another owner or mode. */
function changesSystemDirectory({ path, before, after }: FileChange): boolean {
  if (!before || !isSystemDirectory(path)) return false;
  if (!after) return true;
  return after.mode !== modeOf(before) || after.uid !== before.uid || after.gid !== before.gid;
}

function passesFromRootToAgent({ command }: Draft, { before, after }: FileChange): boolean {
  if (before?.uid !== 0 || !after?.uid || after.type === 'link') return false;
  return command.caller.owns({ uid: after.uid } as Stats);
}

/** The dangers of a finished draft. `revealed` are the files that the agent comes to read. */
export function dangersOf(draft: Draft, access: AgentsAccess, revealed: Found[]): string[] {
  const pathsWhere = (test: (change: FileChange) => boolean) =>
    [...draft.changes.values()].filter(test).map(({ path }) => path);
  const setId = pathsWhere(becomesSetId);
  const system = pathsWhere(changesSystemDirectory);
  const handedOver = pathsWhere((change) => passesFromRootToAgent(draft, change));
  const keys = exposedKeys(draft, access, revealed);

  const dangers: string[] = [];
  if (setId.length > 0)
    dangers.push(
      `${firstNames(setId, 3)} would be setuid or setgid, and so run with another account's rights.`,
    );
  if (system.length > 0)
    dangers.push(`it changes the system directory ${firstNames(system, 3)} itself.`);
  if (handedOver.length > 0)
    dangers.push(`it hands root's ${firstNames(handedOver, 3)} to the agent.`);
  if (keys.length > 0)
    dangers.push(
      `it puts the key or password file ${firstNames(keys, 3)} within the agent's reach.`,
    );
  return dangers;
}
