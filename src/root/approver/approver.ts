import { rmSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { ApprovalDirectory } from '../../core/approval/answering.ts';
import { gateLayout } from '../../core/gate/layout.ts';
import { findAccount } from '../../core/host/accounts.ts';
import { listProcesses } from '../../core/process/processes.ts';
import { escapeForTerminal, quoteIfNeeded } from '../../core/text.ts';
import { requireRecorded } from '../../ui/audit-obstacle.ts';
import { review } from '../../ui/console/review.ts';
import type { Screen } from '../../ui/console/screen.ts';
import { watch } from '../../ui/console/watch.ts';
import { withPermanentRule } from '../../ui/question/add-rule.ts';
import { createGateLog } from '../gate-log.ts';
import { wordingFor } from './previews.ts';
import { changeGatePolicy } from './set-policy.ts';

const MULTIPLEXERS = /^(tmux|tmate|screen|zellij|dtach|abduco)/i;

/** Whoever owns such a program's socket can type into its windows. */
function refuseMultiplexerOf(user: string): void {
  const uid = findAccount(user)?.uid;
  const table = new Map(listProcesses().map((entry) => [entry.pid, entry]));
  for (let entry = table.get(process.pid); entry; entry = table.get(entry.parent)) {
    table.delete(entry.pid);
    const [name] = MULTIPLEXERS.exec(entry.name) ?? [];
    if (name && entry.realUid() === uid) {
      throw new Error(
        `this terminal is inside a ${name.toLowerCase()} of ${escapeForTerminal(user)}, whose agent could type into it. Answer in a plain terminal window or SSH login, or safest, as another administrator: sudo39-approve --user ${quoteIfNeeded(user)} --watch`,
      );
    }
  }
}

/** Words the requests that the user's gate has posted, and leaves grants that only root can make. */
export async function approveAsRoot(
  user: string,
  args: string[],
  person: string,
): Promise<boolean> {
  // Started without -k, sudo-rs keeps a login in spite of timestamp_timeout=0, which the agent could use.
  if (person === user) rmSync(`/var/run/sudo-rs/ts/${findAccount(user)?.uid}`, { force: true });
  const options = { watch: { type: 'boolean' }, 'no-color': { type: 'boolean' } } as const;
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  const { approvals, logs } = gateLayout(user);
  const log = createGateLog(logs, user);
  const desk: Screen = {
    directory: new ApprovalDirectory(approvals),
    person,
    hasColour: !values['no-color'],
    word: wordingFor(user),
    record: (record) => requireRecorded(log(record)),
    addRule: (always) =>
      changeGatePolicy(user, person, 'allow_always', (text, parse, caller) =>
        withPermanentRule(parse(text), always, caller),
      ),
  };
  refuseMultiplexerOf(user);
  if (!values.watch) return review(desk, positionals[0], 'approver');
  await watch(desk);
  return true;
}
