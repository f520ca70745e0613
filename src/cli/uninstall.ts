import { parseArgs } from 'node:util';
import { gateLayout, namesGate } from '../core/gate/layout.ts';
import { findAccount, USER_NAME } from '../core/host/accounts.ts';
import { currentCaller } from '../core/host/caller.ts';
import { tracePath } from '../core/host/trace.ts';
import { sudoListing } from '../core/sudo/listing.ts';
import { mention } from '../core/text.ts';
import { installedPaths, uninstall } from '../root/installer/install.ts';
import { dismissGates } from '../root/installer/running-gates.ts';
import { GATE_OPTIONS, gateUser, isRoot, mayProceed, rerunAsRoot } from './as-administrator.ts';
import { print, type Subcommand } from './subcommand.ts';

// `sudo39 uninstall` removes a user's gate. Started without root, it shows what will go, asks, and
// then runs itself again through sudo.

async function hasNothingToRemove(user: string): Promise<boolean> {
  const states = installedPaths(user).map((path) => tracePath(path, currentCaller()).end.is);
  if (states.includes('there')) return false;
  if (!states.includes('hidden')) return true;
  // Where sudoers.d is closed to this user, sudo's own listing shows a drop-in that was left
  // behind.
  return !namesGate(await sudoListing(user), gateLayout(user));
}

export const command: Subcommand = {
  help: `sudo39 uninstall [--user NAME] [-y|--yes] [--dry-run]

Removes a user's gate, by default yours, and stops the commands that it is running. Its log and its policy stay.`,
  failureCode: 1,
  async run(args) {
    const { values } = parseArgs({ args, options: GATE_OPTIONS });
    const user = gateUser(values.user);
    // The account may have been deleted already, so a well-formed name is enough.
    if (!USER_NAME.test(user) && !findAccount(user))
      throw new Error(`${mention(user)} is not an account's name.`);
    const { policy, logs } = gateLayout(user);
    if (await hasNothingToRemove(user)) {
      print(`${user} has no gate, so there is nothing to remove.`);
      return 0;
    }

    if (!values.yes || values['dry-run'])
      print(`This removes, where they exist:`, ...installedPaths(user).map((path) => `  ${path}`));
    if (values['dry-run']) return 0;
    if (!(await mayProceed(values.yes))) return 1;
    if (!isRoot) return rerunAsRoot(['uninstall', '--user', user, '--yes']);

    uninstall(user);
    print(`${user} has no gate now. ${policy} and ${logs}/ were left as they were.`);
    const stillRunning = await dismissGates(gateLayout(user));
    if (stillRunning.length === 0) return 0;
    throw new Error(
      `the gate starts nothing more, but has not left yet. Its process ids: ${stillRunning.join(', ')}.`,
    );
  },
};
