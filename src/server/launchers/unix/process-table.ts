import type { Process } from '../../../core/process/processes.ts';

/** What both procps and busybox understand. */
export const PS_ARGUMENTS = ['-A', ...['pid', 'ppid', 'pgid', 'sid', 'stat'].flatMap((column) => ['-o', `${column}=`])];

/** Reads what ps prints for `PS_ARGUMENTS`. */
export function readProcessTable(table: string): Process[] {
  return [...table.matchAll(/^ *(\d+) +(\d+) +(\d+) +(\d+) +(\S)/gm)].map((row) => {
    const [pid, parent, group, session] = row.slice(1, 5).map(Number) as [number, number, number, number];
    // busybox gives no start time. A process that reuses the number is all but sure to be in another session.
    const born = `in ${session}`;
    return { pid, parent, group, session, name: '', born, isZombie: row[5] === 'Z', realUid: () => undefined };
  });
}
