import { existsSync } from 'node:fs';
import { parseArgs } from 'node:util';
import type { ApprovalDirectory } from '../core/approval/answering.ts';
import type { GateLayout } from '../core/gate/layout.ts';
import { gateLayout } from '../core/gate/layout.ts';
import { currentUserName } from '../core/host/accounts.ts';
import { currentCaller } from '../core/host/caller.ts';
import { quoteIfNeeded } from '../core/text.ts';
import { startUserPreviews, withUserPreview } from '../server/approval/preview/user-previews.ts';
import {
  formerApprovalDirectory,
  userApprovalDirectory,
} from '../server/approval/user-directory.ts';
import { waysToAnswer } from '../server/approval/ways-to-answer.ts';
import { createAudit } from '../server/audit.ts';
import { ownCommand } from '../server/own-command.ts';
import { readSettings } from '../server/settings/settings.ts';
import { review } from '../ui/console/review.ts';
import type { Screen } from '../ui/console/screen.ts';
import { watch } from '../ui/console/watch.ts';
import { withPermanentRule } from '../ui/question/add-rule.ts';
import { changeUserPolicy, userPolicyFile } from './policy-in-force.ts';
import type { Subcommand } from './subcommand.ts';
import { hasColour, print } from './subcommand.ts';

// `sudo39 approve` lets a person answer the requests that wait, where there is no gate. With a
// gate, root's own approver takes the answers, and this only says how to start it.

/**
 * Prints the command that starts the gate's approver. Returns the exit code 1: nothing was
 * approved.
 */
function pointToApprover(
  layout: GateLayout,
  id: string | undefined,
  wantsConsole: boolean,
): number {
  // The console and the program that sets the policy came with the same revision of the gate.
  const hasConsole = existsSync(layout.setPolicy);
  if (wantsConsole && !hasConsole)
    throw new Error(
      `this gate has no console. Install it again: ${ownCommand()} install --policy ${layout.policy}`,
    );

  const ways = waysToAnswer(layout, id === undefined ? '' : quoteIfNeeded(id));
  const instruction = ways.who ? `Have ${ways.who} type this` : 'Type this yourself';
  print(
    `The gate's approver answers for the gate. ${instruction}, in a terminal that the agent cannot alter:`,
  );
  print(`  ${wantsConsole ? ways.console : ways.once}`);
  if (hasConsole && !wantsConsole)
    print(`Or keep a console open, where each answer is one key: ${ways.console}`);
  return 1;
}

/** Whether the request with this id waits in the directory or, with no id, whether any does. */
function hasQuestion(directory: ApprovalDirectory, id: string | undefined): boolean {
  return directory.waitingIds().some((waiting) => id === undefined || waiting === id);
}

/** What the console needs to show questions and act on answers, all with this user's rights. */
function userScreen(directory: ApprovalDirectory): Screen {
  const { auditFile } = readSettings(process.env);
  return {
    directory,
    person: currentUserName(),
    hasColour: hasColour(),
    word: withUserPreview,
    record: (record, question) =>
      void createAudit(auditFile ?? question.auditFile, undefined)(record),
    addRule(rule) {
      const file = userPolicyFile(rule.policy);
      return changeUserPolicy(file, (text) =>
        withPermanentRule(file.parse(text), rule, currentCaller()),
      );
    },
  };
}

export const command: Subcommand = {
  help: `sudo39 approve [--watch | ID]

Shows each request that waits for a person, or the one with that id, and asks on the terminal.
An approval covers that exact request, once, for five minutes. Exits 1 when something was not approved.

  --watch          stay open as a console: calls wait for your answer, and each answer is one key`,
  failureCode: 2,
  async run(args) {
    const { values, positionals } = parseArgs({
      args,
      options: { watch: { type: 'boolean' } },
      allowPositionals: true,
    });
    const [id] = positionals;
    const userDirectory = userApprovalDirectory();
    const formerDirectory = formerApprovalDirectory();
    const layout = gateLayout(currentUserName());
    const isWaitingHere = hasQuestion(userDirectory, id);
    // On Windows, a server of an earlier release leaves its questions in another directory.
    const usesFormer =
      process.platform === 'win32' &&
      !values.watch &&
      !isWaitingHere &&
      hasQuestion(formerDirectory, id);

    // The user, and so the agent, can change this code. So it must neither show the gate's
    // questions nor see the password.
    if (existsSync(layout.gate) && !isWaitingHere)
      return pointToApprover(layout, id, values.watch === true);

    const screen = userScreen(usesFormer ? formerDirectory : userDirectory);
    if (!values.watch) return (await review(screen, id, 'terminal')) ? 0 : 1;
    startUserPreviews();
    await watch(screen);
    return 0;
  },
};
