import { accessSync, constants, existsSync, mkdirSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { gateLayout } from '../core/gate/layout.ts';
import { currentUserName } from '../core/host/accounts.ts';
import { onTerminationSignal } from '../core/host/signals.ts';
import { succeeds } from '../core/problem.ts';
import { createAudit } from '../server/audit.ts';
import { gateStandsAlone } from '../server/policy/under-gate.ts';
import type { Session } from '../server/session.ts';
import { closeSession, openSession } from '../server/session.ts';
import type { Settings } from '../server/settings/settings.ts';
import { readSettings } from '../server/settings/settings.ts';
import { defaultPath } from './setup/default-paths.ts';

// Opens and closes the session through which a subcommand sends its requests. A session is the same
// bundle of settings, policy, audit log and gate client that the MCP server uses.

/** Whether a gate is installed for the user who runs this. */
export const userHasGate = () => existsSync(gateLayout(currentUserName()).gate);

/**
 * The settings from the environment, with `policy` in place of SUDO39_POLICY_FILE if it is given. A
 * terminal seldom has the variables that the MCP client sets. So if nothing sets a policy and there
 * is no gate, the policy is the file that `init` wrote.
 */
export function settingsWith(policy?: string): Settings {
  const env = { ...process.env };
  if (policy !== undefined)
    env.SUDO39_POLICY_FILE = policy.startsWith('~') ? policy : resolve(policy);
  const settings = readSettings(env);

  const policyFile = defaultPath('policy.toml');
  const usesDefaultFile = gateStandsAlone(settings) && !userHasGate() && existsSync(policyFile);
  return usesDefaultFile ? { ...settings, policyFile } : settings;
}

/** The audit file that `sudo39 log` looks in by default, if it can be written. */
function usualAuditFile(): string | undefined {
  const path = defaultPath('audit.jsonl');
  const isWritable = succeeds(() => {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    accessSync(existsSync(path) ? path : dirname(path), constants.W_OK);
  });
  return isWritable ? path : undefined;
}

/**
 * Opens a session that keeps its audit records off stderr if it can. With no audit file in the
 * settings, it leaves the recording to the gate, or else uses the default file.
 */
export function openQuietSession(settings: Settings): Session {
  const isLeftToGate = userHasGate();
  const auditFile = settings.auditFile ?? (isLeftToGate ? undefined : usualAuditFile());
  const auditStream = auditFile || isLeftToGate ? undefined : process.stderr;
  return openSession({ ...settings, auditFile }, createAudit(auditFile, auditStream));
}

/** Work in a session. `signal` fires when this process gets a signal, whose name is its reason. */
type SessionUse<Value> = (session: Session, signal: AbortSignal) => Promise<Value>;

/** Runs `use`, and closes the session when that ends or a signal comes. */
async function useAndClose<Value>(session: Session, use: SessionUse<Value>): Promise<Value> {
  const interruption = new AbortController();
  onTerminationSignal((signal) => {
    interruption.abort(signal);
    void closeSession(session);
  });
  try {
    return await use(session, interruption.signal);
  } finally {
    await closeSession(session);
  }
}

/**
 * Runs `use` in a new session. Audit records go to the settings' audit file, or else to stderr.
 * With `isQuiet`, the session is that of `openQuietSession`.
 */
export async function withSession<Value>(
  settings: Settings,
  use: SessionUse<Value>,
  isQuiet = false,
): Promise<Value> {
  if (isQuiet) return useAndClose(openQuietSession(settings), use);
  const { auditFile } = settings;
  const audit = createAudit(auditFile, auditFile ? undefined : process.stderr);
  return useAndClose(openSession(settings, audit), use);
}

/** Runs `use` in a new session that keeps its audit records off stderr if it can. */
export const withQuietSession = <Value>(settings: Settings, use: SessionUse<Value>) =>
  withSession(settings, use, true);
