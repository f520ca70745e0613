import { readFileSync, statSync } from 'node:fs';
import { orUndefined } from '../core/problem.ts';

// A client may run its agent's shell where nothing can gain rights. sudo39 says so, and never looks for a way out.

const NOBODY = 65_534;

/** What shows that this process is in a sandbox. */
export function sandboxEvidence(): string | undefined {
  if (process.platform === 'darwin') {
    const name = ['CODEX_SANDBOX', 'SANDBOX_RUNTIME', 'SANDBOX'].find(
      (variable) => process.env[variable],
    );
    return name && `${name} is set`;
  }
  if (process.platform !== 'linux') return undefined;
  // In a user namespace, an owner that is not mapped shows as nobody.
  if (['/etc', '/usr'].every((path) => orUndefined(() => statSync(path).uid) === NOBODY))
    return "root's files seem to belong to nobody";
  const isLocked = /^NoNewPrivs:\s*1$/m.test(
    orUndefined(() => readFileSync('/proc/self/status', 'utf8')) ?? '',
  );
  return isLocked && process.geteuid?.() !== 0 ? 'the "no new privileges" flag is set' : undefined;
}

/** Throws, for a command line that would have to elevate. */
export function refuseInSandbox(): void {
  const sign = sandboxEvidence();
  if (sign === undefined) return;
  throw new Error(
    `this shell is sandboxed (${sign}), so nothing here can run as root. Call the MCP tool sudo_run instead, or sudo39_edit for a file. Do not try to leave the sandbox.`,
  );
}
