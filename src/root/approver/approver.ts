import { rmSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { ApprovalDirectory } from '../../core/approval/answering.ts';
import type { Posted } from '../../core/approval/directory.ts';
import type { Facts } from '../../core/approval/facts.ts';
import { callerFromRoot } from '../../core/gate/caller.ts';
import { watchGatePolicy } from '../../core/gate/installed-policy.ts';
import { gateLayout } from '../../core/gate/layout.ts';
import { type Account, findAccount } from '../../core/host/accounts.ts';
import { ownFile } from '../../core/host/self.ts';
import { listProcesses } from '../../core/process/processes.ts';
import { inert, quoteIfNeeded } from '../../core/text.ts';
import { requireRecorded } from '../../person/audit-obstacle.ts';
import { watch } from '../../person/console/console.ts';
import type { Desk } from '../../person/console/desk.ts';
import { review } from '../../person/console/review.ts';
import { parsePolicy } from '../../person/policy/parse.ts';
import { withLastingRule } from '../../person/question/add-rule.ts';
import { questionAbout } from '../../person/question/edit-question.ts';
import type { Waiting } from '../../person/question/question.ts';
import { createGateLog } from '../gate-log.ts';
import { inTime } from './in-time.ts';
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
        `this terminal is inside a ${name.toLowerCase()} of ${inert(user)}, whose agent could type into it. Answer in a plain terminal window or SSH login, or safest, as another administrator: sudo39-approve --user ${quoteIfNeeded(user)} --watch`,
      );
    }
  }
}

/** Words the requests that the user's gate has posted, and leaves grants that only root can make. */
export async function approveAsRoot(user: string, args: string[], person: string): Promise<boolean> {
  // Started without -k, sudo-rs keeps a login in spite of timestamp_timeout=0, which the agent could use.
  if (person === user) rmSync(`/var/run/sudo-rs/ts/${findAccount(user)?.uid}`, { force: true });
  const options = { watch: { type: 'boolean' }, 'no-color': { type: 'boolean' } } as const;
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  const layout = gateLayout(user);
  const { approvals, logs } = layout;
  const newCaller = () => callerFromRoot(findAccount(user) as Account);
  const policy = watchGatePolicy({ ...layout, presets: ownFile('presets.json') }, newCaller, parsePolicy);
  const log = createGateLog(logs, user);
  const desk: Desk = {
    directory: new ApprovalDirectory(approvals),
    person,
    hasColour: !values['no-color'],
    word(posted) {
      const { plan, request, input } = posted as Posted & Facts;
      // A gate that was running before an upgrade has worded its own, and its digest binds all that it showed.
      if (!plan) return { seen: {}, ...(posted as Waiting) };
      const stdin = input === undefined ? undefined : Buffer.from(input, 'base64');
      const asker = { account: user, caller: newCaller(), policy: policy() };
      return inTime(() => ({
        ...questionAbout(plan, { ...request, stdin }, asker),
        digest: posted.digest,
        id: posted.id,
      }));
    },
    record: (record) => requireRecorded(log(record)),
    addRule: (always) =>
      changeGatePolicy(user, person, 'allow_always', (text, parse, caller) =>
        withLastingRule(parse(text), always, caller),
      ),
  };
  refuseMultiplexerOf(user);
  if (!values.watch) return review(desk, positionals[0], 'approver');
  await watch(desk);
  return true;
}
