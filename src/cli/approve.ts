import { parseArgs } from 'node:util';
import { ownApprovalFolder } from '../approval/own-folder.ts';
import { review } from '../approval/review.ts';
import { createAudit } from '../audit/audit.ts';
import { readSettings } from '../config/settings.ts';
import type { Subcommand } from './subcommand.ts';

export const command: Subcommand = {
  help: `sudo39 approve [ID]

Shows each request that waits for a person, or the one with that id, and asks on the terminal.
An approval covers that exact request, once, for five minutes. Exits 1 when something was not approved.`,
  failureCode: 2,
  async run(args) {
    const [id] = parseArgs({ args, allowPositionals: true }).positionals;
    const audit = createAudit(readSettings(process.env).auditFile, undefined);
    const approvedAll = await review(ownApprovalFolder(), id, (question, answer) => {
      audit({ event: 'approval', approval_id: question.id, asked_in: 'terminal', answer });
    });
    return approvedAll ? 0 : 1;
  },
};
