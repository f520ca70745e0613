import { accessSync, constants, existsSync, mkdirSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { gateLayout } from '../core/gate/layout.ts';
import { ownName } from '../core/host/accounts.ts';
import { onSignalToLeave } from '../core/host/signals.ts';
import { succeeds } from '../core/problem.ts';
import { createAudit } from '../server/audit.ts';
import { gateStandsAlone } from '../server/policy/under-gate.ts';
import type { Session } from '../server/session.ts';
import { closeSession, openSession } from '../server/session.ts';
import type { Settings } from '../server/settings/settings.ts';
import { readSettings } from '../server/settings/settings.ts';
import { defaultPlace } from './setup/places.ts';

export const hasOwnGate = () => existsSync(gateLayout(ownName()).gate);

/** A terminal seldom has the client's variables. With none of them and no gate, the policy is the one that `init` wrote. */
export function settingsWith(policy?: string): Settings {
  const named =
    policy === undefined
      ? {}
      : { SUDO39_POLICY_FILE: policy.startsWith('~') ? policy : resolve(policy) };
  const settings = readSettings({ ...process.env, ...named });
  const policyFile = defaultPlace('policy.toml');
  const isUsual = gateStandsAlone(settings) && !hasOwnGate() && existsSync(policyFile);
  return isUsual ? { ...settings, policyFile } : settings;
}

/** The file that `sudo39 log` looks in, if it can be written. */
function usualAuditFile(): string | undefined {
  const path = defaultPlace('audit.jsonl');
  const isWritable = succeeds(() => {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    accessSync(existsSync(path) ? path : dirname(path), constants.W_OK);
  });
  return isWritable ? path : undefined;
}

/** Its records go to the usual file, or are left to the gate. Failing both, they go to stderr. */
export function openQuietSession(settings: Settings): Session {
  const isLeftToGate = hasOwnGate();
  const auditFile = settings.auditFile ?? (isLeftToGate ? undefined : usualAuditFile());
  return openSession(
    { ...settings, auditFile },
    createAudit(auditFile, auditFile || isLeftToGate ? undefined : process.stderr),
  );
}

/** A session that is closed when `use` ends or a signal comes. The signal's name is the abort's reason. */
export async function withSession<Value>(
  settings: Settings,
  use: (session: Session, signal: AbortSignal) => Promise<Value>,
  isQuiet = false,
): Promise<Value> {
  const { auditFile } = settings;
  const session = isQuiet
    ? openQuietSession(settings)
    : openSession(settings, createAudit(auditFile, auditFile ? undefined : process.stderr));
  const interruption = new AbortController();
  onSignalToLeave((signal) => {
    interruption.abort(signal);
    void closeSession(session);
  });
  try {
    return await use(session, interruption.signal);
  } finally {
    await closeSession(session);
  }
}
