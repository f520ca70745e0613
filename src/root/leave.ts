import { messageOf } from '../core/problem.ts';

/** Ends the process when its role is done. The starter discards stderr, so a fault goes to stdout. */
export async function exitAfter(role: () => Promise<boolean> | boolean): Promise<void> {
  try {
    process.exit((await role()) ? 0 : 1);
  } catch (error) {
    process.stdout.write(`sudo39: ${messageOf(error)}\n`, () => process.exit(2));
  }
}

export const NOT_BY_HAND = 'this is the elevated side of sudo39, which the server starts by itself';
