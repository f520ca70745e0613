import { execa } from 'execa';
import { currentUserName } from '../core/host/accounts.ts';
import { systemTool } from '../core/host/programs.ts';
import { ownFile } from '../core/host/self.ts';
import { confirm, isOnTerminal } from '../ui/console/terminal.ts';

// Helpers for the subcommands that need an administrator, such as `install` and `uninstall`:
// choosing whose gate is meant, asking before a change, and going through sudo.

export const GATE_OPTIONS = {
  user: { type: 'string' },
  yes: { type: 'boolean', short: 'y' },
  'dry-run': { type: 'boolean' },
} as const;

export const isRoot = process.getuid?.() === 0;

/**
 * The user whose gate is meant: the one given with --user, or else the person who runs this, even
 * through sudo.
 */
export function gateUser(given: string | undefined): string {
  if (process.platform === 'win32')
    throw new Error('the gate is for Linux and macOS. On Windows, UAC asks each time.');
  const user = given ?? (isRoot ? process.env.SUDO_USER : currentUserName());
  if (user === undefined || user === 'root')
    throw new Error('name the unprivileged user whose agent it is for, with --user NAME.');
  return user;
}

/** Asks whether to go ahead, unless --yes has confirmed that already. */
export async function mayProceed(isConfirmed: boolean | undefined): Promise<boolean> {
  if (isConfirmed) return true;
  if (!isOnTerminal())
    throw new Error(
      'there is no terminal to ask on. Pass --yes to go ahead, or --dry-run only to look.',
    );
  return confirm('Go ahead?');
}

/** Runs a command as root through sudo, on this terminal. Resolves to its exit code. */
export async function runWithPassword(words: string[]): Promise<number> {
  const sudo = systemTool('sudo');
  if (!sudo) throw new Error('the gate needs sudo, which is not installed.');
  // With -k, sudo leaves no cached login behind on this terminal.
  const { exitCode } = await execa(sudo, ['-k', '-u', 'root', '--', ...words], {
    stdio: 'inherit',
    reject: false,
  });
  return exitCode ?? 1;
}

/**
 * Runs this program again as root. Node goes by its full path, since sudo's PATH lacks one from
 * nvm.
 */
export const rerunAsRoot = (args: string[]) =>
  runWithPassword([process.execPath, ownFile('main.js'), ...args]);
