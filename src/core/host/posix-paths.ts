import { realpathSync } from 'node:fs';
import { posix } from 'node:path';
import { orUndefined } from '../problem.ts';
import type { PathRules } from './path-rules.ts';
import { traceFile, tracePath } from './trace.ts';

// How Linux and macOS name files and programs. The rest of the code reaches this through paths.ts.

const LINUX_DIRECTORIES = [
  ...['/usr/local/sbin', '/usr/local/bin', '/usr/sbin', '/usr/bin', '/sbin', '/bin'],
  // Snap's directory, and those of NixOS.
  ...['/snap/bin', '/run/wrappers/bin', '/run/current-system/sw/bin'],
];
const MACOS_DIRECTORIES = [
  '/usr/bin',
  '/bin',
  '/usr/sbin',
  '/sbin',
  '/usr/local/bin',
  '/usr/local/sbin',
];

const onMacos = process.platform === 'darwin';

// A Mac's disk usually ignores case, so RM would start rm.
const foldCase = (name: string) => (onMacos ? name.toLowerCase() : name);

/**
 * A path in the letter case that a Mac's disk has, as far as that can be seen. Otherwise
 * /etc/SUDOERS.D/x would get past a rule for /etc/sudoers.d.
 */
function diskSpelling(real: string): string {
  const parent = posix.dirname(real);
  if (parent === real) return real;
  return (
    orUndefined(() => realpathSync.native(real)) ??
    posix.join(diskSpelling(parent), posix.basename(real))
  );
}

const traceOnMacos: typeof tracePath = (path, caller) => {
  const trace = tracePath(path, caller);
  return { ...trace, real: diskSpelling(trace.real) };
};

export const posixPaths: PathRules = {
  syntax: posix,
  systemDirectories: () => (onMacos ? MACOS_DIRECTORIES : LINUX_DIRECTORIES),
  defaultDirectory: () => '/',
  pathFault: (path) => (path.startsWith('/') ? undefined : 'is not an absolute path'),
  programFault: () => undefined,
  spellings: (command) => [command],
  programName: (path) => foldCase(posix.basename(path)),
  comparable: (path) => path,
  tracePath: onMacos ? traceOnMacos : tracePath,
  traceFile,
};
