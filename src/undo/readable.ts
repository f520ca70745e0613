import { readlinkSync } from 'node:fs';
import { type RawPath, withPinned } from './pinned.ts';
import { capture, meansAbsent, type ReadBudget, type States } from './state.ts';

// Captures the states of many paths, where one that cannot be read must not keep all the others
// from being watched. The recording of a change uses it for /etc and for a command's targets.

/**
 * True if opening the path fails, or the kernel gives it another name, as it does for a mount whose
 * source was deleted. A path that is absent is not unreadable.
 */
export function isUnreadable(path: RawPath): boolean {
  try {
    return withPinned(path, (pin) => readlinkSync(pin, 'latin1') !== path);
  } catch (error) {
    return !meansAbsent(error);
  }
}

/**
 * As `capture`, but the paths that cannot be read are returned in `passedOver`. Any other fault is
 * thrown, such as a full disk. Each try gets its own copy of the budget, since it counts that down.
 */
export function captureReadable(
  paths: RawPath[],
  budget: ReadBudget,
): { states: States; passedOver: RawPath[] } {
  try {
    return { states: capture(paths, { ...budget }), passedOver: [] };
  } catch (error) {
    const unreadable = new Set(paths.filter(isUnreadable));
    if (unreadable.size === 0) throw error;
    const others = paths.filter((path) => !unreadable.has(path));
    return { states: capture(others, { ...budget }), passedOver: [...unreadable] };
  }
}
