import { messageOf } from '../core/problem.ts';

// How root's entry points (the main.ts in each folder here) end their process.

/**
 * Runs `role`, the program's work, and exits: with 0 if it returns true, 1 if false, and 2 if it
 * throws. The error goes to stdout, because the scripts that start these programs discard stderr.
 */
export async function exitAfter(role: () => Promise<boolean> | boolean): Promise<void> {
  try {
    process.exit((await role()) ? 0 : 1);
  } catch (error) {
    process.stdout.write(`sudo39: ${messageOf(error)}\n`, () => process.exit(2));
  }
}

/** The error for an entry point that was started without a role that it knows. */
export const NOT_BY_HAND = 'this is the elevated side of sudo39, which the server starts by itself';
