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

export interface Installation {
  account: Account;
  policyText: string;
  presets: Presets;
  source: InstallRecord['source'];
  sudoersText: string;
  asksPassword: boolean;
  selfApproves: boolean;
  hasApproverLine: boolean;
}

export function writeFresh(path: string, content: string | Buffer, mode: number): void {
  rmSync(path, { force: true });
  writeFileSync(path, content, { mode, flag: 'wx', flush: true });
}

/** The command that installs this gate again, as it is. */
function installLine({ account, asksPassword, selfApproves }: Installation): string {
  const words = [
    'sudo39',
    'install',
    '--user',
    account.name,
    '--policy',
    gateLayout(account.name).policy,
  ];
  if (asksPassword) words.push('--ask-password');
  if (selfApproves) words.push('--self-approve');
  return words.map(quote).join(' ');
}

/** A release's files apart from Node, each with its mode. */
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
    // Every release's `uninstall` knows a running gate by this name.
    'runner.mjs': readFileSync(ownFile('gate.mjs'), 'utf8'),
    'gate.cjs': readFileSync(ownFile('gate.cjs'), 'utf8'),
    'approver.mjs': readFileSync(ownFile('approver.mjs'), 'utf8'),
    'changes.mjs': readFileSync(ownFile('changes.mjs'), 'utf8'),
    'presets.json': JSON.stringify(presets, null, 1),
    'install.json': JSON.stringify(record),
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

export async function buildRelease(release: string, installation: Installation): Promise<void> {
  chmodSync(release, 0o755);
  for (const { path, text, mode } of releaseFiles(
    release,
    await trustedNode(release),
    installation,
  ))
    writeFresh(path, text, mode);
  await proveRelease(join(release, 'gate'), installation.account);
  // The next start has a policy to read, and so caches the code for that too.
  rmSync(join(release, 'gate.cache'), { force: true });
}

/** Whether `install` would only put the same, working files in place. Root alone can tell. */
export async function isInstalledAlready(installation: Installation): Promise<boolean> {
  const { account, policyText, sudoersText, asksPassword } = installation;
  const { current, policy, sudoers, approvals, logs, record } = gateLayout(account.name);
  const release = orUndefined(() => realpathSync(current));
  if (!release) return false;
  const holds = (path: string, content: string | Buffer) =>
    !reasonToDistrust(traceFile(path, anyoneButRoot)) &&
    orUndefined(() => readFileSync(path).equals(Buffer.from(content))) === true;
  const copy = join(release, 'node');
  const node = wantsCopyOfNode() && existsSync(copy) ? copy : realpathSync(process.execPath);
  const source =
    installation.source ?? orUndefined(() => JSON.parse(readFileSync(record, 'utf8')).source);
  const isSame =
    holds(policy, policyText) &&
    holds(sudoers, sudoersText) &&
    releaseFiles(release, node, { ...installation, source }).every(({ path, text }) =>
      holds(path, text),
    ) &&
    holds(node, readFileSync(process.execPath)) &&
    (!hasPlaceForApproveCommand() ||
      holds(APPROVE_COMMAND, approveCommand(systemTool('sudo') as string))) &&
    [approvals, logs].every(
      (path) => existsSync(path) && !reasonToDistrust(traceFile(path, anyoneButRoot)),
    );
  return (
    isSame &&
    proveInstall(account.name, asksPassword).then(
      () => true,
      () => false,
    )
  );
}

/** Where its directory is not root's alone, the approver's full path must serve. */
function hasPlaceForApproveCommand(): boolean {
  const { end, safety } = traceFile(dirname(APPROVE_COMMAND), anyoneButRoot);
  return end.is === 'there' && safety.is === 'safe';
}

export function installApproveCommand(): void {
  if (!hasPlaceForApproveCommand()) return;
  const draft = `${APPROVE_COMMAND}.${process.pid}`;
  orUndefined(() => {
    writeFresh(draft, approveCommand(systemTool('sudo') as string), 0o755);
    renameSync(draft, APPROVE_COMMAND);
  });
}
