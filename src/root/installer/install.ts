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
import { previousOf } from '../../ui/policy/replace.ts';
import { proveInstall } from './proof.ts';
import type { Installation } from './release.ts';
import { buildRelease, installApproveCommand, writeFresh } from './release.ts';

/** Something prepared beside its place, which one rename puts there. */
interface Switch {
  target: string;
  prepare(content: string): void;
  content: string;
  previous?: string;
}

// sudo passes over names with a dot, so a prepared drop-in has no effect.
const prepared = (target: string) => `${target}.new`;

function fileSwitch(target: string, content: string, mode: number): Switch {
  const previous = orUndefined(() => readFileSync(target, 'utf8'));
  return { target, content, previous, prepare: (text) => writeFresh(prepared(target), text, mode) };
}

function linkSwitch(target: string, content: string): Switch {
  function prepare(destination: string): void {
    rmSync(prepared(target), { force: true });
    symlinkSync(destination, prepared(target));
  }
  return { target, content, previous: orUndefined(() => readlinkSync(target)), prepare };
}

function makeDirectories(
  { name, gid }: Account,
  { home, policy, sudoers, approvals, logs }: GateLayout,
): void {
  for (const directory of [home, dirname(policy), dirname(sudoers), approvals, logs]) {
    const whyUnsafe = () => reasonToDistrust(traceFile(directory, anyoneButRoot));
    // Before, so that nothing is made through someone else's link, and after, for what was there already.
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
 * Everything is prepared and checked first, then put in place by three renames. Each leaves a working install,
 * should the process be killed there; any other failure puts back what was.
 */
export async function install(installation: Installation): Promise<void> {
  const { account, policyText, sudoersText, asksPassword } = installation;
  const layout = gateLayout(account.name);
  const visudo = systemTool('visudo');
  if (!visudo) throw new Error('the gate needs sudo and visudo, which are not installed.');
  process.umask(0o022);
  makeDirectories(account, layout);
  const release = mkdtempSync(join(layout.home, 'release-'));
  const switches = [
    linkSwitch(layout.current, basename(release)),
    fileSwitch(layout.sudoers, sudoersText, 0o440),
    fileSwitch(layout.policy, policyText, 0o644),
  ];
  // A new gate reads an old policy, so it goes first. But on a first install it is what servers look for.
  if (!existsSync(layout.gate)) switches.reverse();
  const made: Switch[] = [];
  try {
    await buildRelease(release, installation);
    for (const { prepare, content } of switches) prepare(content);
    const checked = await probe(visudo, ['-c', '-f', prepared(layout.sudoers)]);
    if (!checked.succeeded)
      throw new Error(`visudo refused the drop-in: ${checked.stderr || checked.stdout}`);
    const { previous } = switches.find(({ target }) => target === layout.policy) as Switch;
    if (previous !== undefined && previous !== policyText)
      writeFresh(previousOf(layout.policy), previous, 0o644);
    for (const step of switches) {
      renameSync(prepared(step.target), step.target);
      made.unshift(step);
    }
    await proveInstall(account.name, asksPassword);
  } catch (error) {
    for (const { target, prepare, previous } of made) {
      if (previous !== undefined) prepare(previous);
      if (previous === undefined) rmSync(target);
      else renameSync(prepared(target), target);
    }
    for (const path of [release, ...switches.map(({ target }) => prepared(target))])
      rmSync(path, { recursive: true, force: true });
    throw new Error(`${(error as Error).message} Nothing was installed.`);
  }
  removeAllBut(layout.home, [basename(layout.current), basename(release)]);
  installApproveCommand();
}

/** What `uninstall` removes, in order. The link goes first, since servers and running gates look for it. */
export function installedPaths(user: string): string[] {
  const { current, sudoers, home, approvals, changes } = gateLayout(user);
  return [current, sudoers, prepared(sudoers), home, approvals, changes];
}

export function uninstall(user: string): void {
  for (const path of installedPaths(user)) rmSync(path, { recursive: true, force: true });
  const { home, approvals, changes } = gateLayout(user);
  // These stay while another user's gate is in them.
  for (const shared of [home, approvals, changes].map((path) => dirname(path)))
    orUndefined(() => rmdirSync(shared));
  if (existsSync(dirname(home))) return;
  for (const path of [APPROVE_COMMAND, OWN_APT_CACHE, RESERVE])
    rmSync(path, { recursive: true, force: true });
}
