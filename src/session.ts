import { Approvals } from './approval/approvals.ts';
import { ownApprovalFolder } from './approval/own-folder.ts';
import { PromptGuard } from './approval/prompt-guard.ts';
import type { Audit } from './audit/audit.ts';
import type { Settings } from './config/settings.ts';
import { type Caller, currentCaller } from './host/caller.ts';
import { ownCommand } from './host/self.ts';
import { LIMITS } from './limits.ts';
import { policyFromSettings } from './policy/from-settings.ts';
import { PolicyStore } from './policy/store.ts';
import type { Reading } from './run/result.ts';
import { Runs } from './run/runs.ts';
import { Slots } from './run/slots.ts';

/** All that one server, or one use of the command line, keeps. */
export interface Session {
  settings: Settings;
  caller: Caller;
  store: PolicyStore;
  audit: Audit;
  prompts: PromptGuard;
  approvals: Approvals;
  runs: Runs;
  slots: Slots;
  reading: Reading;
}

export function openSession(settings: Settings, audit: Audit): Session {
  const caller = currentCaller();
  const prompts = new PromptGuard();
  const { promptTimeoutSecs } = settings;
  return {
    settings,
    caller,
    store: new PolicyStore(policyFromSettings(settings, caller)),
    audit,
    prompts,
    approvals: new Approvals({ folder: ownApprovalFolder(), prompts, audit, promptTimeoutSecs, ownCommand }),
    runs: new Runs(),
    slots: new Slots(LIMITS.commandsAtOnce),
    reading: { limit: settings.outputLimitBytes },
  };
}

/** Nothing that a session started outlives it. */
export async function closeSession({ approvals, runs }: Session): Promise<void> {
  approvals.withdrawOpenQuestion();
  await Promise.all(runs.list().map((run) => run.stop()));
}
