import { existsSync } from 'node:fs';
import type { GateLayout } from '../../core/gate/layout.ts';
import { isAdministrator } from '../../core/sudo/administrator.ts';
import { escapeForTerminal } from '../../core/text.ts';
import { waysToAnswer } from '../../server/approval/ways-to-answer.ts';
import type { Session } from '../../server/session.ts';

// What `install`, `init` and `doctor` say about who answers a gate's requests. The gate's user can
// answer their own only if sudoers has the "approver line", which lets them start the approver as
// root. For a user who is no administrator, that can amount to root.

export function selfApprovalWarning(user: string): string {
  return `whoever has the password of ${escapeForTerminal(user)} can approve all that the policy asks about, and read any file that an edit's question shows. With a rule that can change sudoers, as config-files has, or with unmatched = "ask", that amounts to root.`;
}

/** The lines that say who answers in the user's place. None where the user may answer. */
export function whoApproves(layout: GateLayout): string[] {
  const { who, console } = waysToAnswer(layout, '');
  if (!who) return [];
  return [
    `sudo does not list ${escapeForTerminal(layout.account)} as an administrator, so ${who} answers their requests, with:`,
    `  ${console}`,
  ];
}

/** The warning for a user who has the approver line, but is not known to be an administrator. */
export async function approverLineWarning(gate: Session['gate']): Promise<string | undefined> {
  const { layout, record } = gate;
  if (existsSync(layout.noApproverLine)) return undefined;

  // This is undefined where sudo lists nothing without a password. The installer's finding then
  // serves: without --self-approve, it wrote the line only for an administrator.
  const isListedAsAdministrator = await isAdministrator(layout.account);
  const wasAdministratorAtInstall = record.selfApproves === false;
  if (isListedAsAdministrator ?? wasAdministratorAtInstall) return undefined;

  const status =
    isListedAsAdministrator === undefined ? 'may be no administrator' : 'is no administrator';
  return `${escapeForTerminal(layout.account)} ${status}, but ${layout.sudoers} lets them start the approver. So ${selfApprovalWarning(layout.account)}`;
}
