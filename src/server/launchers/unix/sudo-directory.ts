import { readdirSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import { ownName } from '../../../core/host/accounts.ts';
import type { Plan } from '../../../core/policy/verdict.ts';
import { orUndefined, type Problem } from '../../../core/problem.ts';
import { probe } from '../../../core/process/probe.ts';
import {
  imposedDirectories,
  listsDefaults,
  passwordlessCommands,
} from '../../../core/sudo/listing.ts';
import { escapeForTerminal } from '../../../core/text.ts';

// sudoers can move a command to another directory or root directory, and sudo has no option that prevents it.

interface Sudoers {
  listing: string;
  /** Where a command was seen to start, for a sudo that lists no `Defaults`. */
  startsIn?: string;
}

const DROP_INS = '/etc/sudoers.d';
const PROBE_DIRECTORY = '/usr';

let known: { signature: string; sudoers: Promise<Sudoers> } | undefined;

function sudoersSignature(): string {
  const dropIns =
    orUndefined(() => readdirSync(DROP_INS))?.map((name) => `${DROP_INS}/${name}`) ?? [];
  return ['/etc/sudoers', DROP_INS, ...dropIns]
    .map((path) => orUndefined(() => statSync(path).ctimeMs))
    .join();
}

async function askSudo(sudo: string): Promise<Sudoers> {
  const { stdout: listing } = await probe(sudo, ['-n', '-ll']);
  if (listsDefaults(listing) || !passwordlessCommands(listing).includes('ALL')) return { listing };
  const script = `cd ${PROBE_DIRECTORY} && exec "$0" -n -u root -- /bin/pwd`;
  const { succeeded, stdout } = await probe('/bin/sh', ['-c', script, sudo]);
  return { listing, startsIn: succeeded ? stdout.trim() : undefined };
}

function refusal(setting: string, tag: string, what: string): Problem {
  return {
    code: 'host_refused',
    message: `The host's sudoers sets ${setting} or ${tag}, so sudo would run the command ${escapeForTerminal(what)}. It was not run.`,
    hint: `An administrator can add \`Defaults:${ownName()} !${setting}\` and take out any ${tag} with visudo, or install the gate (\`sudo39 install\`).`,
  };
}

/** Why sudo would not run the plan where it was checked, or `unknown`. sudo is asked again only after sudoers changes. */
export async function directoryProblem(
  sudo: string,
  { path, user, cwd }: Pick<Plan, 'path' | 'user' | 'cwd'>,
): Promise<Problem | 'unknown' | undefined> {
  const signature = sudoersSignature();
  if (known?.signature !== signature) known = { signature, sudoers: askSudo(sudo) };
  const { listing, startsIn } = await known.sudoers;
  const root = imposedDirectories(listing, 'runchroot', path, user).find(
    (directory) => directory !== '/',
  );
  if (root) return refusal('runchroot', 'CHROOT=', `inside ${root}, where it is another file`);
  const seen = startsIn === undefined || startsIn === PROBE_DIRECTORY ? [] : [startsIn];
  const other = [...imposedDirectories(listing, 'runcwd', path, user), ...seen].find(
    (directory) => directory.startsWith('~') || posix.relative(directory, cwd) !== '',
  );
  if (other) return refusal('runcwd', 'CWD=', `in ${other}, not in ${cwd}`);
  return listsDefaults(listing) || startsIn ? undefined : 'unknown';
}
