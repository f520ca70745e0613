import { readdirSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { toolOutput } from '../host/accounts.ts';
import { orUndefined } from '../problem.ts';

// Lists the processes on a Unix host, from /proc on Linux and from `ps` elsewhere. Stopping a
// command needs this, and so does telling whether the holder of a lock is still alive.

export interface Process {
  pid: number;
  parent: number;
  group: number;
  session?: number;
  name: string;
  /** When it started, as opaque text. This tells it from a later process with the same id. */
  born: string;
  isZombie: boolean;
  realUid(): number | undefined;
}

/** Positions in /proc/PID/stat, counted from the field after the name in brackets. */
const STAT = { state: 0, parent: 1, group: 2, session: 3, startTime: 19 };

/** Reads one process from /proc. The list is empty if it has gone. */
function fromProc(pid: string): Process[] {
  const read = (file: string) => orUndefined(() => readFileSync(`/proc/${pid}/${file}`, 'utf8'));
  // The name may hold spaces and brackets, so it runs to the last closing bracket.
  const [, name, rest] = /^\d+ \((.*)\) (.*)$/s.exec(read('stat') ?? '') ?? [];
  if (name === undefined || rest === undefined) return [];

  function realUid(): number | undefined {
    const [, uid] = /^Uid:\s+(\d+)/m.exec(read('status') ?? '') ?? [];
    return uid === undefined ? undefined : Number(uid);
  }

  const fields = rest.split(' ');
  return [
    {
      pid: Number(pid),
      parent: Number(fields[STAT.parent]),
      group: Number(fields[STAT.group]),
      session: Number(fields[STAT.session]),
      name,
      born: `${fields[STAT.startTime]}`,
      isZombie: fields[STAT.state] === 'Z',
      realUid,
    },
  ];
}

const PS_COLUMNS = ['pid', 'ppid', 'pgid', 'ruid', 'state', 'lstart', 'comm'];
/** `lstart` is a date such as "Mon Jan 5 10:00:00 2026". */
const START_TIME_WORDS = 5;

/** Reads one line of `PS_COLUMNS`. The list is empty if the line lacks any. */
function fromPs(line: string): Process[] {
  const [pid, parent, group, uid, state = '', ...rest] = line.trim().split(/\s+/);
  if (rest.length <= START_TIME_WORDS) return [];
  return [
    {
      pid: Number(pid),
      parent: Number(parent),
      group: Number(group),
      name: basename(rest.slice(START_TIME_WORDS).join(' ')),
      born: rest.slice(0, START_TIME_WORDS).join(' '),
      isZombie: state.startsWith('Z'),
      realUid: () => Number(uid),
    },
  ];
}

export function listProcesses(): Process[] {
  if (process.platform === 'linux') {
    const names = orUndefined(() => readdirSync('/proc')) ?? [];
    return names.filter((name) => /^\d/.test(name)).flatMap(fromProc);
  }
  // The "=" leaves out the column's heading.
  const columns = PS_COLUMNS.flatMap((column) => ['-o', `${column}=`]);
  return (toolOutput('ps', ['-A', ...columns]) ?? '').split('\n').flatMap(fromPs);
}

export function findProcess(pid: number): Process | undefined {
  const candidates = process.platform === 'linux' ? fromProc(`${pid}`) : listProcesses();
  return candidates.find((entry) => entry.pid === pid);
}

/**
 * The processes that are proven to belong to one run: those in its group or session, their
 * descendants, and any that belonged to it at an earlier call.
 */
export class ProcessTree {
  /** The start time of each member so far, by process id. */
  readonly #known = new Map<number, string>();

  constructor(private readonly leader: number) {}

  living(table = listProcesses()): Process[] {
    const all = table.filter((entry) => !entry.isZombie);
    const isMember = ({ pid, group, session, born }: Process) =>
      group === this.leader || session === this.leader || this.#known.get(pid) === born;
    const members = new Set(all.filter(isMember));
    // A loop over a Set also visits what is added on the way, so this reaches all descendants.
    for (const member of members) {
      this.#known.set(member.pid, member.born);
      for (const entry of all) if (entry.parent === member.pid) members.add(entry);
    }
    return [...members];
  }
}
