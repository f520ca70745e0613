import { runInNewContext } from 'node:vm';

/** Less than it takes the console's sign to go stale. */
const MOST_SECS = 10;

/** The agent chooses how long a look at its files takes, and meanwhile the console hears no key. */
export function inTime<Result>(look: () => Result): Result {
  try {
    return runInNewContext('look()', { look }, { timeout: MOST_SECS * 1000 });
  } catch (error) {
    if ((error as { code?: string }).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    throw new Error(`looking at its files takes more than ${MOST_SECS} s. Name fewer files, or fewer links.`);
  }
}
