import { dirname } from 'node:path';
import { gateLayout, namesGate } from '../../core/gate/layout.ts';
import { tryGate } from '../../core/gate/trial.ts';
import type { Account } from '../../core/host/accounts.ts';
import { systemTool } from '../../core/host/programs.ts';
import { quoteLauncher } from '../../core/lines.ts';
import { commandAsUser } from '../../core/process/as-root.ts';
import { probe } from '../../core/process/probe.ts';
import { sudoListing } from '../../core/sudo/listing.ts';
import { explainSudoFailure } from '../../core/sudo/wordings.ts';
import { escapeForTerminal } from '../../core/text.ts';

// The installer's checks that a new gate really works. An install that fails one is taken back.
// Each check throws an error that names the obstacle and says how to remove it.

/**
 * Checks that a release's gate starts, by running it directly with the variables that sudo sets.
 */
export async function proveRelease(gate: string, { name, uid }: Account): Promise<void> {
  const failure = await tryGate(['/usr/bin/env', `SUDO_USER=${name}`, `SUDO_UID=${uid}`, gate]);
  if (failure === undefined) return;
  const cause = /Permission denied/.test(failure)
    ? ' Its file system must not be mounted noexec.'
    : '';
  throw new Error(`the new gate does not start: ${quoteLauncher(failure)}.${cause}`);
}

/** Returns the command line with which root runs a program as `user`. */
const asUser = (user: string, path: string, ...args: string[]) =>
  commandAsUser({ path, args, user, env: {} });

/** A shell script that prints the first of its arguments that it cannot enter or read. */
const PRINT_FIRST_CLOSED =
  'for path; do if [ -d "$path" ]; then [ -x "$path" ]; else [ -r "$path" ]; fi || { echo "$path"; exit; }; done';

/** For /a/b, returns /, /a and /a/b. */
function withAncestors(path: string): string[] {
  return path === '/' ? [path] : [...withAncestors(dirname(path)), path];
}

/** Checks that the user can read the gate's install record and policy, as their server must. */
async function proveVisible(user: string): Promise<void> {
  const { record, policy } = gateLayout(user);
  const paths = [record, policy].flatMap(withAncestors);
  const [file = '', ...args] = asUser(user, '/bin/sh', '-c', PRINT_FIRST_CLOSED, 'sh', ...paths);
  const { succeeded, stdout, stderr } = await probe(file, args);
  if (!succeeded)
    throw new Error(`nothing can be run as ${escapeForTerminal(user)}: ${quoteLauncher(stderr)}.`);
  if (stdout !== '') {
    throw new Error(
      `${escapeForTerminal(user)} may not open ${stdout}, so their server would not find the gate. Run: chmod o+rX ${stdout}.`,
    );
  }
}

/** Returns the likely cause and its fix, given what sudo said when it would not start the gate. */
async function whySudoRefuses(user: string, sudoMessage: string): Promise<string> {
  const { sudoers } = gateLayout(user);
  const explained = explainSudoFailure(sudoMessage, user)?.hint;
  if (explained) return explained;

  // With `runchroot`, sudo looks for the gate inside that chroot, before it reads the gate's own
  // settings, which turn that off.
  if (/command not found/.test(sudoMessage)) {
    return `sudoers may set runchroot for everything. Add "Defaults:${escapeForTerminal(user)} !runchroot" with visudo.`;
  }

  const sudoKnowsGate = namesGate(await sudoListing(user), gateLayout(user));
  return sudoKnowsGate
    ? `A later sudoers line may override ${sudoers}: move "@includedir /etc/sudoers.d" to the end with visudo.`
    : `sudo does not read ${sudoers}. Add "@includedir /etc/sudoers.d" at the end of /etc/sudoers with visudo.`;
}

/** Checks that the user can find the installed gate, start it through sudo and get a verdict. */
export async function proveInstall(user: string, asksPassword: boolean): Promise<void> {
  await proveVisible(user);
  const layout = gateLayout(user);
  const sudo = systemTool('sudo') as string;
  const failure = await tryGate(asUser(user, sudo, '-n', '-u', 'root', '--', layout.gate));
  if (failure === undefined) return;

  if (asksPassword && explainSudoFailure(failure)?.code === 'password_required') {
    // A demand for a password is expected here, but sudo makes it of unknown users too. So check
    // that it lists the gate. Under `requiretty` it lists nothing, even for root, and that must
    // pass.
    const { stdout, stderr } = await probe(sudo, ['-n', '-ll', '-U', user]);
    if (namesGate(stdout, layout) || /must have a tty/.test(stderr)) return;
  }
  const cause = await whySudoRefuses(user, failure);
  throw new Error(
    `sudo does not let ${escapeForTerminal(user)} start the gate: ${quoteLauncher(failure)}. ${cause}`,
  );
}
