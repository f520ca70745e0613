import { readlinkSync } from 'node:fs';
import { errnoOf } from '../core/problem.ts';
import { Moved, type RawPath, withPinned } from './pinned.ts';
import { capture, type Reading, type States } from './state.ts';

// One entry that cannot be read must not keep all the others from being watched.

/** Whether a failed call means only that nothing is at that path. */
export const meansAbsent = (error: unknown) =>
  error instanceof Moved || ['ENOENT', 'ENOTDIR', 'ELOOP'].includes(`${errnoOf(error)}`);

/** True where opening the path fails, or the kernel gives it another name, as it does for a mount whose source was deleted. */
export function isUnreadable(path: RawPath): boolean {
  try {
    return withPinned(path, (pin) => readlinkSync(pin, 'latin1') !== path);
  } catch (error) {
    return !meansAbsent(error);
  }
}

/** As `capture`, but it passes over the entries that cannot be read. Any other fault is thrown, such as a full disk. */
export function captureReadable(
  paths: RawPath[],
  reading: Reading,
): { states: States; passedOver: RawPath[] } {
  try {
    return { states: capture(paths, { ...reading }), passedOver: [] };
  } catch (error) {
    const unreadable = new Set(paths.filter(isUnreadable));
    if (unreadable.size === 0) throw error;
    const others = paths.filter((path) => !unreadable.has(path));
    return { states: capture(others, { ...reading }), passedOver: [...unreadable] };
  }
}
