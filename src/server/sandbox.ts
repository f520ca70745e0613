import { readFileSync, statSync } from 'node:fs';
import { orUndefined } from '../core/problem.ts';

// A client may run its agent's shell in a sandbox, where nothing can become root. The command line
// detects that here and says so. It never looks for a way out.

const NOBODY_UID = 65_534;

/** What shows that this process is in a sandbox, in words. Nothing if it seems not to be. */
export function sandboxEvidence(): string | undefined {
  if (process.platform === 'darwin') {
    // On macOS the clients' sandboxes announce themselves by a variable.
    const name = ['CODEX_SANDBOX', 'SANDBOX_RUNTIME', 'SANDBOX'].find(
      (variable) => process.env[variable],
    );
    return name && `${name} is set`;
  }
  if (process.platform !== 'linux') return undefined;

  // In a user namespace, an owner that is not mapped shows as nobody.
  if (['/etc', '/usr'].every((path) => orUndefined(() => statSync(path).uid) === NOBODY_UID))
    return "root's files seem to belong to nobody";

  const status = orUndefined(() => readFileSync('/proc/self/status', 'utf8')) ?? '';
  const isLocked = /^NoNewPrivs:\s*1$/m.test(status);
  return isLocked && process.geteuid?.() !== 0 ? 'the "no new privileges" flag is set' : undefined;
}

/** Throws in a sandbox. Subcommands that need root call it first. */
export function refuseInSandbox(): void {
  const evidence = sandboxEvidence();
  if (evidence === undefined) return;
  throw new Error(
    `this shell is sandboxed (${evidence}), so nothing here can run as root. Call the MCP tool sudo_run instead, or sudo39_edit for a file. Do not try to leave the sandbox.`,
  );
}
