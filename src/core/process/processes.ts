import { readdirSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { toolOutput } from '../host/accounts.ts';
import { orUndefined } from '../problem.ts';

export interface Process {
  pid: number;
  parent: number;
  group: number;
  session?: number;
  name: string;
  /** With the pid, tells a process from a later one that reuses the number. */
  born: string;
  isZombie: boolean;
  realUid(): number | undefined;
}

function fromProc(pid: string): Process[] {
  const read = (file: string) => orUndefined(() => readFileSync(`/proc/${pid}/${file}`, 'utf8'));
  const [, name, rest] = /^\d+ \((.*)\) (.*)$/s.exec(read('stat') ?? '') ?? [];
  if (name === undefined || rest === undefined) return [];
  const fields = rest.split(' ');
  const [parent, group, session] = fields.slice(1, 4).map(Number) as [number, number, number];
  function realUid(): number | undefined {
    const [, uid] = /^Uid:\s+(\d+)/m.exec(read('status') ?? '') ?? [];
    return uid === undefined ? undefined : Number(uid);
  }
  return [
    {
      pid: Number(pid),
      parent,
      group,
      session,
      name,
      born: `${fields[19]}`,
      isZombie: fields[0] === 'Z',
      realUid,
    },
  ];
}

function fromPs(line: string): Process[] {
  const fields = line.trim().split(/\s+/);
  if (fields.length < 11) return [];
  const [pid, parent, group, uid] = fields.slice(0, 4).map(Number) as [
    number,
    number,
    number,
    number,
  ];
  const [born, name] = [fields.slice(5, 10).join(' '), basename(fields.slice(10).join(' '))];
  return [
    {
      pid,
      parent,
      group,
      name,
      born,
      isZombie: `${fields[4]}`.startsWith('Z'),
      realUid: () => uid,
    },
  ];
}

export function listProcesses(): Process[] {
  if (process.platform === 'linux') {
    return (orUndefined(() => readdirSync('/proc')) ?? [])
      .filter((name) => /^\d/.test(name))
      .flatMap(fromProc);
  }
  const columns = ['pid', 'ppid', 'pgid', 'ruid', 'state', 'lstart', 'comm'].flatMap((column) => [
    '-o',
    `${column}=`,
  ]);
  return (toolOutput('ps', ['-A', ...columns]) ?? '').split('\n').flatMap(fromPs);
}

export function findProcess(pid: number): Process | undefined {
  return (process.platform === 'linux' ? fromProc(`${pid}`) : listProcesses()).find(
    (entry) => entry.pid === pid,
  );
}

/** The processes proven to be one run's: those in its session, their descendants, and any seen so before. */
export class ProcessTree {
  readonly #known = new Map<number, string>();

  constructor(private readonly leader: number) {}

  living(table = listProcesses()): Process[] {
    const all = table.filter((entry) => !entry.isZombie);
    const isMember = ({ pid, group, session, born }: Process) =>
      group === this.leader || session === this.leader || this.#known.get(pid) === born;
    const members = new Set(all.filter(isMember));
    for (const member of members) {
      this.#known.set(member.pid, member.born);
      for (const entry of all) if (entry.parent === member.pid) members.add(entry);
    }
    return [...members];
  }
}
