import { dirname } from 'node:path';
import { gateLayout, namesGate } from '../../core/gate/layout.ts';
import { tryGate } from '../../core/gate/trial.ts';
import type { Account } from '../../core/host/accounts.ts';
import { systemTool } from '../../core/host/programs.ts';
import { quoteLauncher } from '../../core/lines.ts';
import { wordsAsUser } from '../../core/process/as-root.ts';
import { probe } from '../../core/process/probe.ts';
import { sudoListing } from '../../core/sudo/listing.ts';
import { explainSudoFailure } from '../../core/sudo/wordings.ts';
import { escapeForTerminal } from '../../core/text.ts';

// An install counts only once it has been seen to work. Each check throws the obstacle and its fix.

export async function proveRelease(gate: string, { name, uid }: Account): Promise<void> {
  const failure = await tryGate(['/usr/bin/env', `SUDO_USER=${name}`, `SUDO_UID=${uid}`, gate]);
  if (failure === undefined) return;
  const cause = /Permission denied/.test(failure)
    ? ' Its file system must not be mounted noexec.'
    : '';
  throw new Error(`the new gate does not start: ${quoteLauncher(failure)}.${cause}`);
}

const asUser = (user: string, path: string, ...args: string[]) =>
  wordsAsUser({ path, args, user, env: {} });

const FIRST_CLOSED =
  'for path; do if [ -d "$path" ]; then [ -x "$path" ]; else [ -r "$path" ]; fi || { echo "$path"; exit; }; done';

function withDirectories(path: string): string[] {
  return path === '/' ? [path] : [...withDirectories(dirname(path)), path];
}

/** A server looks for the gate and reads its policy as the user, so every directory on the way must be open to them. */
async function proveVisible(user: string): Promise<void> {
  const { record, policy } = gateLayout(user);
  const [file = '', ...args] = asUser(
    user,
    '/bin/sh',
    '-c',
    FIRST_CLOSED,
    'sh',
    ...[record, policy].flatMap(withDirectories),
  );
  const { succeeded, stdout, stderr } = await probe(file, args);
  if (!succeeded)
    throw new Error(`nothing can be run as ${escapeForTerminal(user)}: ${quoteLauncher(stderr)}.`);
  if (stdout !== '') {
    throw new Error(
      `${escapeForTerminal(user)} may not open ${stdout}, so their server would not find the gate. Run: chmod o+rX ${stdout}.`,
    );
  }
}

async function whySudoRefuses(user: string, words: string): Promise<string> {
  const { sudoers } = gateLayout(user);
  const explained = explainSudoFailure(words, user)?.hint;
  if (explained) return explained;
  // sudo looks the gate up inside that root before it reads the gate's own settings.
  if (/command not found/.test(words)) {
    return `sudoers may set runchroot for everything. Add "Defaults:${escapeForTerminal(user)} !runchroot" with visudo.`;
  }
  return namesGate(await sudoListing(user), gateLayout(user))
    ? `A later sudoers line may override ${sudoers}: move "@includedir /etc/sudoers.d" to the end with visudo.`
    : `sudo does not read ${sudoers}. Add "@includedir /etc/sudoers.d" at the end of /etc/sudoers with visudo.`;
}

/** Makes the first steps of a call as the user would. */
export async function proveInstall(user: string, asksPassword: boolean): Promise<void> {
  await proveVisible(user);
  const layout = gateLayout(user);
  const sudo = systemTool('sudo') as string;
  const failure = await tryGate(asUser(user, sudo, '-n', '-u', 'root', '--', layout.gate));
  if (failure === undefined) return;
  if (asksPassword && explainSudoFailure(failure)?.code === 'password_required') {
    // sudo says the same to a user whom it does not know. Under requiretty it lists nothing, not even for root.
    const { stdout, stderr } = await probe(sudo, ['-n', '-ll', '-U', user]);
    if (namesGate(stdout, layout) || /must have a tty/.test(stderr)) return;
  }
  const cause = await whySudoRefuses(user, failure);
  throw new Error(
    `sudo does not let ${escapeForTerminal(user)} start the gate: ${quoteLauncher(failure)}. ${cause}`,
  );
}
