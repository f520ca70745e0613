import { basename } from 'node:path';
import type { Request } from '../core/policy/request.ts';
import type { Effect } from './effect.ts';
import { ACCESS } from './files/access.ts';
import { DELETING } from './files/deleting.ts';
import { WRITING } from './files/writing.ts';
import { PACKAGES } from './packages/index.ts';

/** Even where we cannot say what one of these would do, it is there to change something. */
const CHANGERS = new Set([...Object.keys({ ...DELETING, ...WRITING, ...ACCESS, ...PACKAGES }), 'systemctl', 'service']);

/**
 * Whether it may be offered for good, though an allowed command keeps no undo and shows no danger.
 * A change that does nothing today, such as removing a missing file, may do much tomorrow.
 */
export function isRepeatable(
  { kind, destroys, reach, ownUnits, isRestart }: Effect,
  { command, args }: Request,
): boolean {
  if (destroys !== undefined || reach?.paths?.length) return false;
  if (kind === 'unknown') return !CHANGERS.has(basename(command));
  if (kind !== 'changes') return true;
  // With --now it also enables them, which changes files.
  if (reach?.units) return reach.units.every((unit) => ownUnits?.includes(unit)) && !args.includes('--now');
  return Boolean(isRestart || reach?.settings?.length);
}
