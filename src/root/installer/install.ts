import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmdirSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import {
  APPROVE_COMMAND,
  type GateLayout,
  gateLayout,
  OWN_APT_CACHE,
} from '../../core/gate/layout.ts';
import { RESERVE } from '../../core/gate/reserve.ts';
import type { Account } from '../../core/host/accounts.ts';
import { anyoneButRoot } from '../../core/host/caller.ts';
import { isPrivateGroup } from '../../core/host/other-users.ts';
import { systemTool } from '../../core/host/programs.ts';
import { reasonToDistrust, traceFile } from '../../core/host/trace.ts';
import { orUndefined } from '../../core/problem.ts';
import { probe } from '../../core/process/probe.ts';
import { previousVersionPath } from '../../ui/policy/replace.ts';
import { proveInstall } from './proof.ts';
import type { Installation } from './release.ts';
import { buildRelease, installApproveCommand, writeFresh } from './release.ts';

// Installs and removes one user's gate, as root, for `sudo39 install` and `sudo39 uninstall`.
// A gate is three things: a link to a release directory (release.ts), a sudoers file and a policy.

/**
 * A file or link to replace. It is written beside its place first, and one rename puts it there.
 */
interface Replacement {
  target: string;
  /** A file's text, or a link's destination. */
  content: string;
  /** The content that is there now, if any, which a failed install puts back. */
  previous?: string;
  /** Writes a content to `draftOf(target)`. */
  writeDraft(content: string): void;
}

// sudo ignores a file with a dot in its name, so the draft of a sudoers file has no effect.
const draftOf = (target: string) => `${target}.new`;

function fileReplacement(target: string, content: string, mode: number): Replacement {
  const previous = orUndefined(() => readFileSync(target, 'utf8'));
  const writeDraft = (text: string) => writeFresh(draftOf(target), text, mode);
  return { target, content, previous, writeDraft };
}

function linkReplacement(target: string, content: string): Replacement {
  function writeDraft(destination: string): void {
    rmSync(draftOf(target), { force: true });
    symlinkSync(destination, draftOf(target));
  }
  return { target, content, previous: orUndefined(() => readlinkSync(target)), writeDraft };
}

function revert({ target, previous, writeDraft }: Replacement): void {
  if (previous === undefined) {
    rmSync(target);
    return;
  }
  writeDraft(previous);
  renameSync(draftOf(target), target);
}

/** Makes the gate's directories. Throws if anyone but root could change one of them. */
function makeDirectories(
  { name, gid }: Account,
  { home, policy, sudoers, approvals, logs }: GateLayout,
): void {
  for (const directory of [home, dirname(policy), dirname(sudoers), approvals, logs]) {
    const whyUnsafe = () => reasonToDistrust(traceFile(directory, anyoneButRoot));
    // Check before, so that nothing is made through someone else's link, and again afterwards.
    if (!whyUnsafe()) mkdirSync(directory, { recursive: true });
    if (whyUnsafe())
      throw new Error(`the gate needs ${directory} to be root's alone, but ${whyUnsafe()}.`);
  }

  chmodSync(approvals, 0o700);
  // The user may read their log, unless that would open it to others who share their group.
  chownSync(logs, 0, isPrivateGroup(gid, name) ? gid : 0);
  chmodSync(logs, 0o750);
}

function removeAllBut(home: string, kept: string[]): void {
  for (const name of readdirSync(home))
    if (!kept.includes(name)) rmSync(join(home, name), { recursive: true, force: true });
}

/**
 * Installs or upgrades a gate. Everything is written and checked first, and then put in place by
 * three renames. If the process is killed between two of them, the install still works.
 * Any other failure puts back what was there.
 */
export async function install(installation: Installation): Promise<void> {
  const { account, policyText, sudoersText, asksPassword } = installation;
  const layout = gateLayout(account.name);
  const visudo = systemTool('visudo');
  if (!visudo) throw new Error('the gate needs sudo and visudo, which are not installed.');
  process.umask(0o022);
  makeDirectories(account, layout);

  const release = mkdtempSync(join(layout.home, 'release-'));
  const link = linkReplacement(layout.current, basename(release));
  const sudoers = fileReplacement(layout.sudoers, sudoersText, 0o440);
  const policy = fileReplacement(layout.policy, policyText, 0o644);
  // In an upgrade the link goes first, since a new gate can read an old policy. In a first install
  // it goes last, since servers take it as the proof that a gate is there.
  const isUpgrade = existsSync(layout.gate);
  const replacements = isUpgrade ? [link, sudoers, policy] : [policy, sudoers, link];

  const toRevert: Replacement[] = [];
  try {
    await buildRelease(release, installation);
    for (const { writeDraft, content } of replacements) writeDraft(content);
    const check = await probe(visudo, ['-c', '-f', draftOf(layout.sudoers)]);
    if (!check.succeeded)
      throw new Error(`visudo refused the drop-in: ${check.stderr || check.stdout}`);
    // Keep a copy of a policy that is about to be replaced.
    if (policy.previous !== undefined && policy.previous !== policyText)
      writeFresh(previousVersionPath(layout.policy), policy.previous, 0o644);

    for (const replacement of replacements) {
      renameSync(draftOf(replacement.target), replacement.target);
      toRevert.unshift(replacement);
    }
    await proveInstall(account.name, asksPassword);
  } catch (error) {
    for (const replacement of toRevert) revert(replacement);
    const drafts = replacements.map(({ target }) => draftOf(target));
    for (const path of [release, ...drafts]) rmSync(path, { recursive: true, force: true });
    throw new Error(`${(error as Error).message} Nothing was installed.`);
  }

  // Delete the earlier releases.
  removeAllBut(layout.home, [basename(layout.current), basename(release)]);
  installApproveCommand();
}

/**
 * Lists what `uninstall` removes, in order. The link goes first, since servers and running gates
 * watch it. The policy and the logs are kept.
 */
export function installedPaths(user: string): string[] {
  const { current, sudoers, home, approvals, changes } = gateLayout(user);
  return [current, sudoers, draftOf(sudoers), home, approvals, changes];
}

export function uninstall(user: string): void {
  for (const path of installedPaths(user)) rmSync(path, { recursive: true, force: true });

  // All gates share these parent directories. `rmdirSync` fails while another user's is in them.
  const { home, approvals, changes } = gateLayout(user);
  for (const shared of [home, approvals, changes].map((path) => dirname(path)))
    orUndefined(() => rmdirSync(shared));

  const hasOtherGates = existsSync(dirname(home));
  if (hasOtherGates) return;
  for (const path of [APPROVE_COMMAND, OWN_APT_CACHE, RESERVE])
    rmSync(path, { recursive: true, force: true });
}
