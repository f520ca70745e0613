import { copyRecordsToConsole } from '../core/approval/console-link.ts';
import type { Audit } from '../core/audit/record.ts';
import { type Caller, currentCaller } from '../core/host/caller.ts';
import { LIMITS } from '../core/limits.ts';
import { Approvals } from './approval/approvals.ts';
import { Notices } from './approval/notices.ts';
import { withUserPreview } from './approval/preview/user-previews.ts';
import { PromptGuard } from './approval/prompt-guard.ts';
import { userApprovalDirectory } from './approval/user-directory.ts';
import { EditTurns } from './edit/turns.ts';
import type { OutputOptions } from './jobs/result.ts';
import { Runs } from './jobs/runs.ts';
import { Slots } from './jobs/slots.ts';
import { GateClient } from './launchers/gate/gate-client.ts';
import { oemCodePage } from './launchers/windows/system.ts';
import { retireCachedRunner } from './launchers/windows/windows-runner.ts';
import { ownCommand } from './own-command.ts';
import { followPolicyFile } from './policy/file-watch.ts';
import { policyFromSettings } from './policy/from-settings.ts';
import { PolicyStore } from './policy/store.ts';
import type { Settings } from './settings/settings.ts';

// All that one server, or one use of the command line, keeps between requests. Nearly every
// function in server/ takes the session as its first argument.

export interface Session {
  settings: Settings;
  /** The user that the server runs as, and the machine as that user sees it. */
  caller: Caller;
  /** The server's policy. The gate has one of its own. */
  store: PolicyStore;
  audit: Audit;
  prompts: PromptGuard;
  /** The questions that are asked without the gate. */
  approvals: Approvals;
  notices: Notices;
  /** Always there, even if no gate is installed. */
  gate: GateClient;
  runs: Runs;
  /** Limits how many commands run at once. */
  slots: Slots;
  editTurns: EditTurns;
  /** How output is turned into text for results. */
  outputOptions: OutputOptions;
  /** Aborted when the session starts to close. */
  closing: AbortController;
  /** Set once closing has dealt with all runs, just before the link to the gate is cut. */
  isClosed?: boolean;
}

/**
 * Lets the event loop read the input that is already waiting. That is usually a client's
 * `initialize`, whose answer need not wait for a large policy to load.
 */
async function afterWaitingInput(): Promise<void> {
  for (let turns = 0; turns < 2; turns++) await new Promise(setImmediate);
}

/** Windows programs may write their output in the host's code page. */
async function learnCodePage(reading: OutputOptions): Promise<void> {
  if (process.platform === 'win32')
    reading.legacy = (await import('./jobs/legacy-codec.ts')).legacyCodec(oemCodePage());
}

export function openSession(settings: Settings, log: Audit): Session {
  // Launchers add their caller's umask to the administrator's, and the client's must not count.
  process.umask(0o022);
  const caller = currentCaller();
  const prompts = new PromptGuard();
  const { promptTimeoutSecs, auditFile } = settings;
  const directory = userApprovalDirectory();
  const audit = copyRecordsToConsole(directory, log);
  const notices = new Notices(settings.notify, directory, audit);
  const reading = { limit: settings.outputLimitBytes };
  return {
    settings,
    caller,
    // Every call waits for the policy, and so for the code page too.
    store: new PolicyStore(
      afterWaitingInput()
        .then(() => learnCodePage(reading))
        .then(() => policyFromSettings(settings, caller)),
      followPolicyFile(settings, caller, audit),
    ),
    audit,
    prompts,
    approvals: new Approvals({
      directory,
      prompts,
      audit,
      promptTimeoutSecs,
      auditFile,
      ownCommand,
      addPreview: withUserPreview,
      notices,
    }),
    notices,
    gate: new GateClient(settings, prompts),
    runs: new Runs(),
    slots: new Slots(LIMITS.commandsAtOnce),
    editTurns: new EditTurns(),
    outputOptions: reading,
    closing: new AbortController(),
  };
}

/** Stops all that the session started, apart from commands whose rule has `finish`. */
export async function closeSession(session: Session): Promise<void> {
  const { approvals, runs, gate } = session;
  session.closing.abort();
  approvals.withdrawOpenQuestions();
  await Promise.all(runs.list().map((run) => run.stopUnlessMustFinish()));
  // A `caveat` means that no detached runner could take such a command over, so it needs this
  // process.
  await Promise.all(runs.list().map((run) => run.plan.finish && run.plan.caveat && run.done));
  session.isClosed = true;
  gate.close();
  retireCachedRunner();
}
