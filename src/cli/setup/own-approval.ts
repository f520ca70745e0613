import { existsSync } from 'node:fs';
import type { GateLayout } from '../../core/gate/layout.ts';
import { isAdministrator } from '../../core/sudo/administrator.ts';
import { escapeForTerminal } from '../../core/text.ts';
import { waysToAnswer } from '../../server/approval/ways-to-answer.ts';
import type { Session } from '../../server/session.ts';

// Whether the gate's user may answer their own requests, and what that gives away.

export function selfApprovalWarning(user: string): string {
  return `whoever has the password of ${escapeForTerminal(user)} can approve all that the policy asks about, and read any file that an edit's question shows. With a rule that can change sudoers, as config-files has, or with unmatched = "ask", that amounts to root.`;
}

/** Nothing where the user may answer. */
export function whoApproves(layout: GateLayout): string[] {
  const { who, console } = waysToAnswer(layout, '');
  if (!who) return [];
  return [
    `sudo does not list ${escapeForTerminal(layout.account)} as an administrator, so ${who} answers their requests, with:`,
    `  ${console}`,
  ];
}

/** What `doctor` says of an approver line that gives the user more than sudo does. */
export async function approverLineWarning({
  layout,
  record,
}: Session['gate']): Promise<string | undefined> {
  if (existsSync(layout.noApproverLine)) return undefined;
  const isOne = await isAdministrator(layout.account);
  // Where sudo lists nothing without a password, what the install found must serve.
  if (isOne ?? record.selfApproves === false) return undefined;
  const standing = isOne === undefined ? 'may be no administrator' : 'is no administrator';
  return `${escapeForTerminal(layout.account)} ${standing}, but ${layout.sudoers} lets them start the approver. So ${selfApprovalWarning(layout.account)}`;
}
