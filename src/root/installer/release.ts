import {
  chmodSync,
  existsSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { quote } from 'shlex';
import { version } from '../../../package.json';
import type { InstallRecord } from '../../core/gate/install-record.ts';
import { APPROVE_COMMAND, GATE_REVISION, gateLayout } from '../../core/gate/layout.ts';
import type { Account } from '../../core/host/accounts.ts';
import { anyoneButRoot } from '../../core/host/caller.ts';
import { systemTool } from '../../core/host/programs.ts';
import { ownFile } from '../../core/host/self.ts';
import { reasonToDistrust, traceFile } from '../../core/host/trace.ts';
import type { Presets } from '../../core/policy/policy.ts';
import { orUndefined } from '../../core/problem.ts';
import { trustedNode, wantsCopyOfNode } from './node.ts';
import { proveInstall, proveRelease } from './proof.ts';
import { approveCommand, starters } from './starters.ts';

// A release is the directory that holds one installed version of a gate: its bundles, the scripts
// that start them, and perhaps a copy of Node. install.ts has it built here, and then links to it.

/** Everything that `sudo39 install` has settled about the gate to install. */
export interface Installation {
  /** The user whose gate it is. */
  account: Account;
  policyText: string;
  presets: Presets;
  /** The file that the policy was copied from. */
  source: InstallRecord['source'];
  sudoersText: string;
  /** Whether `--ask-password` was given. */
  asksPassword: boolean;
  /** Whether `--self-approve` was given. */
  selfApproves: boolean;
  /** Whether the sudoers file lets the user start the approver. */
  hasApproverLine: boolean;
}

/** Writes a new file in place of any old one, so that it inherits no owner, mode or link. */
export function writeFresh(path: string, content: string | Buffer, mode: number): void {
  rmSync(path, { force: true });
  writeFileSync(path, content, { mode, flag: 'wx', flush: true });
}

/** Returns the command that would install this gate again with the same settings. */
function installLine({ account, asksPassword, selfApproves }: Installation): string {
  const { policy } = gateLayout(account.name);
  const words = ['sudo39', 'install', '--user', account.name, '--policy', policy];
  if (asksPassword) words.push('--ask-password');
  if (selfApproves) words.push('--self-approve');
  return words.map(quote).join(' ');
}

/** Lists a release's files apart from Node, each with its path, text and mode. */
function releaseFiles(release: string, node: string, installation: Installation) {
  const { account, asksPassword, selfApproves, hasApproverLine, presets, source } = installation;
  const record: InstallRecord = {
    version,
    revision: GATE_REVISION,
    asksPassword,
    selfApproves,
    source,
  };
  const data = {
    // The name differs, since `uninstall` in every release recognises a running gate by runner.mjs.
    'runner.mjs': readFileSync(ownFile('gate.mjs'), 'utf8'),
    'gate.cjs': readFileSync(ownFile('gate.cjs'), 'utf8'),
    'approver.mjs': readFileSync(ownFile('approver.mjs'), 'utf8'),
    'changes.mjs': readFileSync(ownFile('changes.mjs'), 'utf8'),
    'presets.json': JSON.stringify(presets, null, 1),
    'install.json': JSON.stringify(record),
    // sudo39-approve finds a user's gate by this file.
    account: account.name,
    ...(hasApproverLine ? {} : { 'no-approver-line': '' }),
  };
  const withMode = (files: Record<string, string>, mode: number) =>
    Object.entries(files).map(([name, text]) => ({ path: join(release, name), text, mode }));
  return [
    ...withMode(data, 0o644),
    ...withMode(starters(account.name, node, release, installLine(installation)), 0o755),
  ];
}

/** Fills the empty directory `release`, and checks that its gate starts. */
export async function buildRelease(release: string, installation: Installation): Promise<void> {
  // mkdtemp made the directory private, but the user's server must read the install record in it.
  chmodSync(release, 0o755);
  const node = await trustedNode(release);
  for (const { path, text, mode } of releaseFiles(release, node, installation))
    writeFresh(path, text, mode);
  await proveRelease(join(release, 'gate'), installation.account);
  // That trial cached the gate's compiled code, but it may have had no policy to read. Without the
  // cache, the next start writes one that also covers the code for reading a policy.
  rmSync(join(release, 'gate.cache'), { force: true });
}

const isRootsAlone = (path: string) => !reasonToDistrust(traceFile(path, anyoneButRoot));

/** Whether a file has exactly this content, and only root can change it. */
function holds(path: string, content: string | Buffer): boolean {
  if (!isRootsAlone(path)) return false;
  return orUndefined(() => readFileSync(path).equals(Buffer.from(content))) === true;
}

/** Whether every file and directory that `install` would make is there already. */
function hasSameFiles(release: string, installation: Installation): boolean {
  const { account, policyText, sudoersText } = installation;
  const { policy, sudoers, approvals, logs, record } = gateLayout(account.name);
  const copy = join(release, 'node');
  const node = wantsCopyOfNode() && existsSync(copy) ? copy : realpathSync(process.execPath);
  const source =
    installation.source ?? orUndefined(() => JSON.parse(readFileSync(record, 'utf8')).source);

  if (!holds(policy, policyText) || !holds(sudoers, sudoersText)) return false;
  const files = releaseFiles(release, node, { ...installation, source });
  if (!files.every(({ path, text }) => holds(path, text))) return false;
  if (!holds(node, readFileSync(process.execPath))) return false;

  const lacksApproveCommand =
    hasPlaceForApproveCommand() &&
    !holds(APPROVE_COMMAND, approveCommand(systemTool('sudo') as string));
  if (lacksApproveCommand) return false;
  return [approvals, logs].every((path) => existsSync(path) && isRootsAlone(path));
}

/**
 * Whether this very gate is installed and works, so that `install` has nothing to do. Needs root.
 */
export async function isInstalledAlready(installation: Installation): Promise<boolean> {
  const { account, asksPassword } = installation;
  const { current } = gateLayout(account.name);
  const release = orUndefined(() => realpathSync(current));
  if (!release || !hasSameFiles(release, installation)) return false;
  try {
    await proveInstall(account.name, asksPassword);
    return true;
  } catch {
    return false;
  }
}

/** Whether sudo39-approve's directory is root's alone. If not, people type the approver's path. */
function hasPlaceForApproveCommand(): boolean {
  const { end, safety } = traceFile(dirname(APPROVE_COMMAND), anyoneButRoot);
  return end.is === 'there' && safety.is === 'safe';
}

/** Installs sudo39-approve where that is safe. A failure is ignored: the gate works without it. */
export function installApproveCommand(): void {
  if (!hasPlaceForApproveCommand()) return;
  const draft = `${APPROVE_COMMAND}.${process.pid}`;
  orUndefined(() => {
    writeFresh(draft, approveCommand(systemTool('sudo') as string), 0o755);
    renameSync(draft, APPROVE_COMMAND);
  });
}
