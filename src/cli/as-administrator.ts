import { execa } from 'execa';
import { ownName } from '../core/host/accounts.ts';
import { systemTool } from '../core/host/programs.ts';
import { ownFile } from '../core/host/self.ts';
import { confirm, isOnTerminal } from '../ui/console/terminal.ts';

// What install and uninstall share.

export const GATE_OPTIONS = {
  user: { type: 'string' },
  yes: { type: 'boolean', short: 'y' },
  'dry-run': { type: 'boolean' },
} as const;

export const isRoot = process.getuid?.() === 0;

export function gateUser(given: string | undefined): string {
  if (process.platform === 'win32')
    throw new Error('the gate is for Linux and macOS. On Windows, UAC asks each time.');
  const user = given ?? (isRoot ? process.env.SUDO_USER : ownName());
  if (user === undefined || user === 'root')
    throw new Error('name the unprivileged user whose agent it is for, with --user NAME.');
  return user;
}

export async function mayProceed(isConfirmed: boolean | undefined): Promise<boolean> {
  if (isConfirmed) return true;
  if (!isOnTerminal())
    throw new Error(
      'there is no terminal to ask on. Pass --yes to go ahead, or --dry-run only to look.',
    );
  return confirm('Go ahead?');
}

/** Resolves to its exit code. */
export async function runWithPassword(words: string[]): Promise<number> {
  const sudo = systemTool('sudo');
  if (!sudo) throw new Error('the gate needs sudo, which is not installed.');
  // With -k, no login stays behind on this terminal.
  const { exitCode } = await execa(sudo, ['-k', '-u', 'root', '--', ...words], {
    stdio: 'inherit',
    reject: false,
  });
  return exitCode ?? 1;
}

/** Runs this program again as root. Node goes by its full path, since sudo's PATH lacks one from nvm. */
export const againAsRoot = (args: string[]) =>
  runWithPassword([process.execPath, ownFile('main.js'), ...args]);
