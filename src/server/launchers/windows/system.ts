import { toolOutput } from '../../../core/host/accounts.ts';

let elevated: boolean | undefined;

/** By the token's integrity level, high or system. `net session` would fail where the Server service is off. */
export function isElevatedOnWindows(): boolean {
  elevated ??= /\bS-1-16-(12288|16384)\b/.test(toolOutput('whoami', ['/groups']) ?? '');
  return elevated;
}

/** One command line, as the usual C runtime splits it again. */
export function windowsCommandLine(args: readonly string[]): string {
  const quote = (argument: string) =>
    `"${argument.replace(/(\\*)("|$)/g, (_all, slashes, end) => slashes + slashes + (end && '\\"'))}"`;
  return args
    .map((argument) => (/^[^\s"]+$/.test(argument) ? argument : quote(argument)))
    .join(' ');
}

/** The code page in which console programs write to a pipe. */
export function oemCodePage(): string {
  const answer = toolOutput('reg', [
    'query',
    'HKLM\\SYSTEM\\CurrentControlSet\\Control\\Nls\\CodePage',
    '/v',
    'OEMCP',
  ]);
  return /REG_SZ\s+(\d+)/.exec(answer ?? '')?.[1] ?? '437';
}

/** What switches Microsoft's sudo off, if anything does. It is off until someone turns it on. */
export function windowsSudoSwitchedOffBy(): 'policy' | 'setting' | undefined {
  const mode = (key: string) =>
    /REG_DWORD\s+0x(\w+)/.exec(
      toolOutput('reg', ['query', `HKLM\\SOFTWARE\\${key}\\Sudo`, '/v', 'Enabled']) ?? '',
    )?.[1];
  if (mode('Policies\\Microsoft\\Windows') === '0') return 'policy';
  return (mode('Microsoft\\Windows\\CurrentVersion') ?? '0') === '0' ? 'setting' : undefined;
}
