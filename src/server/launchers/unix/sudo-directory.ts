import { readdirSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import { currentUserName } from '../../../core/host/accounts.ts';
import type { Plan } from '../../../core/policy/verdict.ts';
import { orUndefined, type Problem } from '../../../core/problem.ts';
import { probe } from '../../../core/process/probe.ts';
import {
  imposedDirectories,
  listsDefaults,
  passwordlessCommands,
} from '../../../core/sudo/listing.ts';
import { escapeForTerminal } from '../../../core/text.ts';

// sudoers can move a command to another working directory (runcwd) or root directory (runchroot),
// and sudo has no option that prevents it. The command would then not be the one that was checked.
// So sudo.ts asks here first, and `doctor` does too.

/** What sudo has told us of its configuration. */
interface Sudoers {
  /** The output of `sudo -ll`. */
  listing: string;
  /** Where a test command started. It is set only for a sudo that lists no `Defaults`. */
  startsIn?: string;
}

const DROP_INS = '/etc/sudoers.d';
/** The directory from which the test command is run. */
const PROBE_DIRECTORY = '/usr';

/** sudo's last answer, and the signature of sudoers at that time. */
let cached: { signature: string; sudoers: Promise<Sudoers> } | undefined;

/** A string that changes whenever sudoers or one of its drop-ins does. */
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

  // The listing hides `Defaults`, but any command may run without a password. So see where `pwd`
  // starts.
  const script = `cd ${PROBE_DIRECTORY} && exec "$0" -n -u root -- /bin/pwd`;
  const { succeeded, stdout } = await probe('/bin/sh', ['-c', script, sudo]);
  return { listing, startsIn: succeeded ? stdout.trim() : undefined };
}

/**
 * The problem for a command that sudoers would move. It can do so by the `Defaults` option
 * `setting`, or by the `tag` on a rule. `what` says where the command would run.
 */
function refusal(setting: string, tag: string, what: string): Problem {
  return {
    code: 'host_refused',
    message: `The host's sudoers sets ${setting} or ${tag}, so sudo would run the command ${escapeForTerminal(what)}. It was not run.`,
    hint: `An administrator can add \`Defaults:${currentUserName()} !${setting}\` and take out any ${tag} with visudo, or install the gate (\`sudo39 install\`).`,
  };
}

/**
 * The problem, if sudo would run the plan elsewhere than where it was checked. It is `unknown` if
 * sudo does not show that, and undefined if all is well. sudo is asked again only after sudoers
 * changes.
 */
export async function directoryProblem(
  sudo: string,
  { path, user, cwd }: Pick<Plan, 'path' | 'user' | 'cwd'>,
): Promise<Problem | 'unknown' | undefined> {
  const signature = sudoersSignature();
  if (cached?.signature !== signature) cached = { signature, sudoers: askSudo(sudo) };
  const { listing, startsIn } = await cached.sudoers;

  const root = imposedDirectories(listing, 'runchroot', path, user).find(
    (directory) => directory !== '/',
  );
  if (root) return refusal('runchroot', 'CHROOT=', `inside ${root}, where it is another file`);

  const wasMoved = startsIn !== undefined && startsIn !== PROBE_DIRECTORY;
  const imposed = [
    ...imposedDirectories(listing, 'runcwd', path, user),
    ...(wasMoved ? [startsIn] : []),
  ];
  // A directory that begins with `~` is some account's home, so it never counts as the checked one.
  const other = imposed.find(
    (directory) => directory.startsWith('~') || posix.relative(directory, cwd) !== '',
  );
  if (other) return refusal('runcwd', 'CWD=', `in ${other}, not in ${cwd}`);

  return listsDefaults(listing) || startsIn ? undefined : 'unknown';
}
