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

// The approver is what `sudo39-approve` starts. It runs as root, after a person's password, shows
// the requests that one user's gate has posted, and leaves the answers where only root can write.

const MULTIPLEXERS = /^(tmux|tmate|screen|zellij|dtach|abduco)/i;

/**
 * Throws if this process runs inside a terminal multiplexer of the gate's user. That user's agent
 * could type into its windows through its socket, and so answer its own questions.
 */
function refuseMultiplexerOf(user: string): void {
  const uid = findAccount(user)?.uid;
  const unvisited = new Map(listProcesses().map((entry) => [entry.pid, entry]));
  // Walk up through this process's ancestors. Each is visited once, so that the walk must end.
  for (let entry = unvisited.get(process.pid); entry; entry = unvisited.get(entry.parent)) {
    unvisited.delete(entry.pid);
    const [name] = MULTIPLEXERS.exec(entry.name) ?? [];
    if (name && entry.realUid() === uid) {
      throw new Error(
        `this terminal is inside a ${name.toLowerCase()} of ${escapeForTerminal(user)}, whose agent could type into it. Answer in a plain terminal window or SSH login, or safest, as another administrator: sudo39-approve --user ${quoteIfNeeded(user)} --watch`,
      );
    }
  }
}

/**
 * Lets `person` answer the questions of `user`'s gate. With `--watch` in `args` it stays open as a
 * console. Otherwise it reviews what waits now, or the one question whose id is given.
 */
export async function approveAsRoot(
  user: string,
  args: string[],
  person: string,
): Promise<boolean> {
  // Unless it is started with -k, sudo-rs remembers the password in spite of timestamp_timeout=0.
  // The agent could use that login, so its timestamp file is deleted.
  if (person === user) rmSync(`/var/run/sudo-rs/ts/${findAccount(user)?.uid}`, { force: true });

  const options = { watch: { type: 'boolean' }, 'no-color': { type: 'boolean' } } as const;
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  const { approvals, logs } = gateLayout(user);
  const log = createGateLog(logs, user);
  const screen: Screen = {
    directory: new ApprovalDirectory(approvals),
    person,
    hasColour: !values['no-color'],
    word: wordingFor(user),
    record: (record) => requireRecorded(log(record)),
    addRule: (rule) =>
      changeGatePolicy(user, person, 'allow_always', (text, parse, caller) =>
        withPermanentRule(parse(text), rule, caller),
      ),
  };

  refuseMultiplexerOf(user);
  if (!values.watch) return review(screen, positionals[0], 'approver');
  await watch(screen);
  return true;
}
