import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { execa } from 'execa';
import { installedPresets } from '../core/gate/installed-policy.ts';
import { gateLayout } from '../core/gate/layout.ts';
import { sha256 } from '../core/hash.ts';
import { currentUserName } from '../core/host/accounts.ts';
import { anyoneButRoot, currentCaller } from '../core/host/caller.ts';
import { otherUsers } from '../core/host/other-users.ts';
import { systemTool } from '../core/host/programs.ts';
import type { RuleSet } from '../core/policy/policy.ts';
import { readPolicyText } from '../core/policy-file/read.ts';
import { orUndefined } from '../core/problem.ts';
import { mention, quoteIfNeeded } from '../core/text.ts';
import { ownCommand } from '../server/own-command.ts';
import { markAccepted } from '../server/policy/file-watch.ts';
import { shippedPresets } from '../server/policy/presets.ts';
import { fileWarnings } from '../server/policy/warnings.ts';
import { readSettings } from '../server/settings/settings.ts';
import { parsePolicy } from '../ui/policy/parse.ts';
import type { PolicyFile } from '../ui/policy/replace.ts';
import { policyChanges, previousVersionPath, replacePolicy } from '../ui/policy/replace.ts';
import { isRoot, mayProceed } from './as-administrator.ts';
import { defaultPath } from './setup/default-paths.ts';
import { print } from './subcommand.ts';

// Finds the policy file that counts, which is the gate's or else the user's own, and changes it.
// `sudo39 allow`, `sudo39 policy` and the console without a gate use it.

export const POLICY_OPTIONS = {
  policy: { type: 'string' },
  for: { type: 'string' },
  yes: { type: 'boolean', short: 'y' },
} as const;

export const POLICY_HELP = `  --policy FILE    this file, in place of the policy in force
  --for NAME       the policy of that user's gate, for an administrator`;

/** The policy file that counts. */
export interface PolicyInForce extends PolicyFile {
  /** The user whose gate enforces this file. Absent for a file of the user's own. */
  gateUser?: string;
}

/** A policy file that the server reads with the user's rights, as opposed to the gate's. */
export function userPolicyFile(path: string): PolicyFile {
  return {
    path,
    read: () => readPolicyText(path, otherUsers()),
    parse: (text) => parsePolicy(path, text, currentCaller(), shippedPresets),
  };
}

/** The policy of this user's gate. It goes with the presets that were installed with that gate. */
export function gatePolicyFile(user: string): PolicyFile {
  const { policy: path, presets } = gateLayout(user);
  return {
    path,
    read: () => readPolicyText(path, anyoneButRoot),
    parse: (text) => parsePolicy(path, text, currentCaller(), () => installedPresets(presets)),
  };
}

/**
 * The file that --policy names, else the gate's policy, else SUDO39_POLICY_FILE, else the file that
 * `init` wrote.
 */
export function policyInForce(values: { policy?: string; for?: string }): PolicyInForce {
  if (values.policy !== undefined) return userPolicyFile(resolve(values.policy));

  const gateUser = values.for ?? (isRoot ? process.env.SUDO_USER : undefined) ?? currentUserName();
  if (existsSync(gateLayout(gateUser).gate)) return { ...gatePolicyFile(gateUser), gateUser };
  if (values.for !== undefined) throw new Error(`${mention(gateUser)} has no gate.`);

  const path = readSettings(process.env).policyFile ?? defaultPath('policy.toml');
  if (!existsSync(path))
    throw new Error(`there is no gate, and no policy at ${path}. \`sudo39 init\` writes one.`);
  return userPolicyFile(path);
}

/**
 * Changes a policy file of the user's own, and returns lines that say what changed. The new text is
 * marked as accepted by a person, so running servers use it from their next call.
 */
export function changeUserPolicy(file: PolicyFile, change: (text: string) => string): string[] {
  const { text, changes } = replacePolicy(file, change);
  markAccepted(file.path, text);
  return changes;
}

/** Throws if the gate is from a release that has no program for replacing its policy. */
export function requireChangeable({ gateUser, path }: PolicyInForce): void {
  if (gateUser === undefined || existsSync(gateLayout(gateUser).setPolicy)) return;
  throw new Error(
    `this gate is too old for that. Install it again first: ${ownCommand()} install --policy ${path}`,
  );
}

/**
 * Has the gate's own set-policy program install the text `after`. That program runs as root, and
 * checks the text again. It gets the hash of `before`, to notice a change made in the meantime.
 */
async function setGatePolicy(user: string, before: string, after: string): Promise<void> {
  const words = [gateLayout(user).setPolicy, sha256(before)];
  const [file = '', ...args] = isRoot
    ? words
    : [systemTool('sudo') ?? 'sudo', '-k', '-u', 'root', '--', ...words];
  const { exitCode } = await execa(file, args, {
    input: after,
    stdout: 'inherit',
    stderr: 'inherit',
    reject: false,
  });
  if (exitCode === 0) return;
  const advice =
    exitCode === 1
      ? ` If sudo refused you, an administrator can run this with --for ${quoteIfNeeded(user)}.`
      : '';
  throw new Error(`the policy is as it was.${advice}`);
}

/** Shows what would change, asks, and puts it in place. Resolves to whether the person agreed. */
export async function proposeChange(
  file: PolicyInForce,
  before: string,
  after: RuleSet,
  isConfirmed?: boolean,
): Promise<boolean> {
  const old = orUndefined(() => file.parse(before));
  const oldWarnings = old ? fileWarnings(old) : [];
  const warnings = fileWarnings(after).filter((warning) => !oldWarnings.includes(warning));
  print(
    `This changes ${file.path}:`,
    ...policyChanges(old, after),
    ...warnings.map((warning) => `warning: ${warning}`),
  );
  if (!(await mayProceed(isConfirmed))) return false;

  if (file.gateUser !== undefined) {
    await setGatePolicy(file.gateUser, before, after.text);
  } else {
    changeUserPolicy(file, (text) => {
      if (text !== before)
        throw new Error('the policy has changed since it was shown. Nothing was done.');
      return after.text;
    });
  }
  print(
    `Running servers use it from their next call. The previous file is ${previousVersionPath(file.path)}.`,
  );
  return true;
}
