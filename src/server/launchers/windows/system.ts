import { toolOutput } from '../../../core/host/accounts.ts';

// What the launchers and the command line need to know of Windows: whether we are elevated, how
// arguments are quoted, and two settings from the registry.

let elevated: boolean | undefined;

/**
 * Whether this process is elevated: its token has the integrity level High (12288) or System
 * (16384). The usual test, `net session`, fails where the Server service is off.
 */
export function isElevatedOnWindows(): boolean {
  // whoami lists the level as `Mandatory Label\High Mandatory Level  Label  S-1-16-12288`.
  elevated ??= /\bS-1-16-(12288|16384)\b/.test(toolOutput('whoami', ['/groups']) ?? '');
  return elevated;
}

/**
 * Puts an argument in double quotes. A quote inside it gets a backslash, and backslashes are
 * doubled where they come before a quote, the closing one included.
 */
function quote(argument: string): string {
  const escaped = argument.replace(
    /(\\*)("|$)/g,
    (_all, backslashes, quoteMark) => backslashes + backslashes + (quoteMark ? '\\"' : ''),
  );
  return `"${escaped}"`;
}

/** Joins arguments into one command line, which the usual C runtime splits into the same ones. */
export function windowsCommandLine(args: readonly string[]): string {
  const needsNoQuotes = (argument: string) => /^[^\s"]+$/.test(argument);
  return args.map((argument) => (needsNoQuotes(argument) ? argument : quote(argument))).join(' ');
}

/**
 * The code page in which console programs write to a pipe. It is 437, the US one, if we cannot
 * tell.
 */
export function oemCodePage(): string {
  const answer = toolOutput('reg', [
    'query',
    'HKLM\\SYSTEM\\CurrentControlSet\\Control\\Nls\\CodePage',
    '/v',
    'OEMCP',
  ]);
  // reg prints the value as a line such as `OEMCP    REG_SZ    850`.
  return /REG_SZ\s+(\d+)/.exec(answer ?? '')?.[1] ?? '437';
}

/** The value `Enabled` for Microsoft's sudo under a registry key, in hex. It is 0 for off. */
function readSudoMode(key: string): string | undefined {
  const answer = toolOutput('reg', ['query', `HKLM\\SOFTWARE\\${key}\\Sudo`, '/v', 'Enabled']);
  // reg prints the value as a line such as `Enabled    REG_DWORD    0x3`.
  return /REG_DWORD\s+0x(\w+)/.exec(answer ?? '')?.[1];
}

/** What switches Microsoft's sudo off, if anything does. It is off until someone turns it on. */
export function windowsSudoSwitchedOffBy(): 'policy' | 'setting' | undefined {
  if (readSudoMode('Policies\\Microsoft\\Windows') === '0') return 'policy';
  const setting = readSudoMode('Microsoft\\Windows\\CurrentVersion') ?? '0';
  return setting === '0' ? 'setting' : undefined;
}
