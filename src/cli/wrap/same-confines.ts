import { readFileSync, readlinkSync } from 'node:fs';
import { orUndefined } from '../../core/problem.ts';

// `wrap` must be no way out of a sandbox, so it serves only a process that could have started the gate itself.

const LINKS = ['ns/user', 'ns/mnt', 'ns/pid', 'ns/net', 'ns/ipc', 'ns/uts', 'ns/cgroup', 'root'];
const STATUS = /^(Uid|Gid|NoNewPrivs|Seccomp|Seccomp_filters|CapBnd):.*/gm;

function confinesOf(pid: number): string {
  const label = orUndefined(() => readFileSync(`/proc/${pid}/attr/current`, 'utf8'));
  const status = readFileSync(`/proc/${pid}/status`, 'utf8').match(STATUS);
  return JSON.stringify([status, label, LINKS.map((name) => readlinkSync(`/proc/${pid}/${name}`))]);
}

/** Only a process itself can change its name, so `name` proves that the caller is the one that it claims to be. */
export function hasSameConfines(pid: number, name: string): boolean {
  const isSame = () =>
    Number.isInteger(pid) &&
    readFileSync(`/proc/${pid}/comm`, 'utf8') === `${name}\n` &&
    confinesOf(pid) === confinesOf(process.pid);
  return orUndefined(isSame) === true;
}
