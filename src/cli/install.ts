import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { callerFromRoot } from '../core/gate/caller.ts';
import { gateLayout } from '../core/gate/layout.ts';
import { sha256 } from '../core/hash.ts';
import { findAccount } from '../core/host/accounts.ts';
import { currentCaller } from '../core/host/caller.ts';
import { otherUsers } from '../core/host/other-users.ts';
import type { RuleSet } from '../core/policy/policy.ts';
import { orUndefined } from '../core/problem.ts';
import { isAdministrator } from '../core/sudo/administrator.ts';
import { mention } from '../core/text.ts';
import { install } from '../root/installer/install.ts';
import { wantsCopyOfNode } from '../root/installer/node.ts';
import type { Installation } from '../root/installer/release.ts';
import { isInstalledAlready } from '../root/installer/release.ts';
import { sudoersText } from '../root/installer/sudoers.ts';
import { ownCommand } from '../server/own-command.ts';
import { shippedPresets } from '../server/policy/presets.ts';
import { fileWarnings } from '../server/policy/warnings.ts';
import { describeRuleSet } from '../ui/policy/describe.ts';
import { loadPolicyFile } from '../ui/policy/parse.ts';
import { policyChanges, previousVersionPath } from '../ui/policy/replace.ts';
import { GATE_OPTIONS, gateUser, isRoot, mayProceed, rerunAsRoot } from './as-administrator.ts';
import { gatePolicyFile } from './policy-in-force.ts';
import { otherRoutes, routeWarning } from './setup/other-routes.ts';
import { selfApprovalWarning, whoApproves } from './setup/self-approval.ts';
import { print, type Subcommand } from './subcommand.ts';

// `sudo39 install` shows what the gate consists of, warns of what would weaken it, asks, and calls
// the installer. Started without root, it runs itself again through sudo, with the hash of the
// policy that it showed.

const OPTIONS = {
  ...GATE_OPTIONS,
  policy: { type: 'string' },
  'ask-password': { type: 'boolean' },
  'self-approve': { type: 'boolean' },
  'policy-sha256': { type: 'string' },
} as const;

type Values = ReturnType<typeof parseArgs<{ options: typeof OPTIONS }>>['values'];
type Account = Installation['account'];

function findUnprivilegedAccount(name: string): Account {
  const uid = findAccount(name)?.uid;
  // A server knows its user by id, so of several names for one id only the first counts. Root's id,
  // 0, counts as none.
  const account = uid ? findAccount(uid) : undefined;
  if (!account) throw new Error(`there is no unprivileged user ${mention(name)}.`);
  return account;
}

function loadRules(path: string, account: Account): RuleSet {
  // Under sudo, the file may belong to the administrator who called sudo.
  const author = isRoot ? findAccount(process.env.SUDO_USER ?? account.name) : undefined;
  return loadPolicyFile(
    path,
    isRoot ? callerFromRoot(account) : currentCaller(),
    shippedPresets,
    otherUsers(author?.uid, author?.name),
  );
}

/** All that the installer is to write. `path` is the policy file that `rules` were read from. */
async function planInstallation(
  account: Account,
  path: string,
  rules: RuleSet,
  values: Values,
): Promise<Installation> {
  const asksPassword = values['ask-password'] ?? false;
  const selfApproves = values['self-approve'] ?? false;
  // The approver line in sudoers lets the user answer their own requests. Only root can be sure
  // whether the user is an administrator, and only root installs. Anyone else is shown the most
  // that may be written.
  const hasApproverLine = selfApproves || !isRoot || (await isAdministrator(account.name)) === true;
  const dropIn = await sudoersText(account, asksPassword, hasApproverLine);
  // `source` is noted so that later edits to that file can be pointed out as having no effect.
  // Edits to the installed file do take effect, so that one is not noted.
  const isInstalledFile = path === gateLayout(account.name).policy;
  return {
    account,
    policyText: rules.text,
    presets: shippedPresets(),
    source: isInstalledFile ? undefined : { path, sha256: sha256(rules.text) },
    sudoersText: dropIn,
    asksPassword,
    selfApproves,
    hasApproverLine,
  };
}

/** Shows how the new policy differs from the installed one, whose edits must not vanish unseen. */
function showChanges(user: string, rules: RuleSet): void {
  const installed = gatePolicyFile(user);
  const text = orUndefined(installed.read);
  if (text === undefined) return;
  const installedRules = orUndefined(() => installed.parse(text));
  print('Against the policy that is installed now:', ...policyChanges(installedRules, rules));
  if (text !== rules.text)
    print(`The installed file will be kept as ${previousVersionPath(installed.path)}.`);
}

function showPlan({ account, sudoersText: dropIn }: Installation, rules: RuleSet): void {
  const layout = gateLayout(account.name);
  const indented = (lines: string[]) => lines.map((line) => `    ${line}`).join('\n');
  print(
    `The gate for ${account.name} is made of these, all owned by root:`,
    `  ${layout.home}/: the gate and its approver, ${wantsCopyOfNode() ? 'with a copy of' : 'run by'} ${process.execPath}`,
    `  ${layout.logs}/: its audit log`,
    `  ${layout.approvals}/: requests that wait for a person`,
    `  ${layout.sudoers}:`,
    indented(dropIn.trimEnd().split('\n')),
    `  ${layout.policy}: a copy of ${rules.path}, which everyone can read`,
    indented(describeRuleSet(rules, Infinity)),
    fileWarnings(rules)
      .map((warning) => `warning: ${warning}\n`)
      .join(''),
  );
  showChanges(account.name, rules);
}

/**
 * Warns of the user's other ways to root. `isSecondRun` is for the run as root that follows one
 * without. If the user made that first run themselves, they have been warned already.
 */
async function warnOfOtherRoutes(user: string, isSecondRun: boolean): Promise<void> {
  const isWarnedAlready = isSecondRun && process.env.SUDO_USER === user;
  if (!isWarnedAlready) {
    const routes = await otherRoutes(user);
    print(...routes.map((route) => `warning: ${routeWarning(user, route)}`));
  }
  const isForAnotherUser = !isRoot && user !== gateUser(undefined);
  if (isForAnotherUser)
    print(
      `Only root can see the sudoers rights of ${user}. Run this under sudo to be warned of them first.`,
    );
}

function explainSelfApproval({ account, selfApproves, hasApproverLine }: Installation): void {
  const user = account.name;
  if (selfApproves) print(`warning: with --self-approve, ${selfApprovalWarning(user)}`);
  else if (!isRoot)
    print(`The approver's line in sudoers is written only if ${user} may run everything as root.`);
  else if (!hasApproverLine)
    print(`${user} gets no right to approve their own requests. --self-approve would give it.`);
}

/** Repeats this command through sudo. The hash makes sure that root installs what was shown. */
function installThroughSudo(
  installation: Installation,
  path: string,
  hash: string,
): Promise<number> {
  const user = installation.account.name;
  const args = ['install', '--user', user, '--policy', path, '--policy-sha256', hash, '--yes'];
  if (installation.asksPassword) args.push('--ask-password');
  if (installation.selfApproves) args.push('--self-approve');
  return rerunAsRoot(args);
}

export const command: Subcommand = {
  help: `sudo39 install [--user NAME] --policy FILE [--ask-password] [--self-approve] [--yes] [--dry-run]

Installs the gate, which enforces the policy as root. Run it again to change the policy or to upgrade.
If it is installed just so already, it says "Nothing changed" and touches nothing.

  --user NAME          whose agent it is for; by default, you
  --policy FILE        the policy to install a copy of
  --ask-password       starting the gate needs the password, through SUDO39_ASKPASS
  --self-approve       let a user who is no administrator answer their own requests, which can amount to root
  --policy-sha256 HEX  go ahead only if the policy's text has this hash, without showing it again
  -y, --yes            do not ask
  --dry-run            only show what would be written`,
  failureCode: 1,
  async run(args) {
    const { values } = parseArgs({ args, options: OPTIONS });
    const account = findUnprivilegedAccount(gateUser(values.user));
    const user = account.name;
    if (values.policy === undefined)
      throw new Error('name the policy with --policy FILE. `sudo39 init` writes one.');
    const path = resolve(values.policy);
    const rules = loadRules(path, account);
    const installation = await planInstallation(account, path, rules, values);
    if (isRoot && (await isInstalledAlready(installation))) {
      print(`The gate for ${user} is installed just so already. Nothing changed.`);
      return 0;
    }

    const hash = sha256(rules.text);
    const shownHash = values['policy-sha256'];
    if (shownHash === undefined) showPlan(installation, rules);
    else if (shownHash !== hash)
      throw new Error(`${path} has changed since it was shown. Nothing was installed.`);
    await warnOfOtherRoutes(user, shownHash !== undefined);
    explainSelfApproval(installation);

    if (values['dry-run']) return 0;
    if (!(await mayProceed(values.yes))) return 1;
    if (!isRoot) return installThroughSudo(installation, path, hash);
    await install(installation);
    print(
      `The gate is installed. Servers that ${user} starts use it from their next call. Try: ${ownCommand()} doctor`,
      ...whoApproves(gateLayout(user)),
    );
    return 0;
  },
};
