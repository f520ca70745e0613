import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gateLayout } from '../../core/gate/layout.ts';
import { currentUserName } from '../../core/host/accounts.ts';
import { assignments, childEnvironment } from '../../core/host/environment.ts';
import { systemTool } from '../../core/host/programs.ts';
import { ownFile } from '../../core/host/self.ts';
import { orUndefined } from '../../core/problem.ts';
import { EARLY_GATE, installRecord } from '../../server/launchers/gate/gate-process.ts';
import { shellLine } from '../../ui/shell-line.ts';
import { defaultPath } from '../setup/default-paths.ts';
import { stableNodePath } from '../setup/node-starter.ts';
import { SOCKET_VARIABLE } from './warm-messages.ts';

// Writes the shell script named `sudo` that `sudo39 wrap` puts on a program's PATH. The script
// starts this copy of sudo39 in place of the real sudo.

/** What the script passes to sudo39 before sudo's own arguments. */
export const AS_SUDO = '--as-sudo';

/**
 * The bash program that starts the gate as a coprocess, leaves the pipes to it on two agreed
 * descriptors, and then becomes the command in its own arguments.
 */
function gateStarterScript(gateCommand: string[]): string {
  const [fromGate, toGate] = EARLY_GATE.descriptors;
  // The gate ends a little after the call. With the caller's descriptors open, it would hold a lock
  // of the caller's until then.
  const closeOthers = 'cd /proc/self/fd && for fd in *; do ((fd < 3)) || exec {fd}>&-; done';
  return [
    `coproc { exec 2>/dev/null; ${closeOthers}; umask 022; cd /; exec ${shellLine(gateCommand)}; }`,
    // The pipes are opened afresh through /proc, since bash closes a mere copy of them at the exec.
    `{ exec ${fromGate}<"/proc/self/fd/\${COPROC[0]}" ${toGate}>"/proc/self/fd/\${COPROC[1]}"; } 2>/dev/null && export ${EARLY_GATE.variable}=1`,
    'exec "$@"',
  ].join('; ');
}

/**
 * The script's line that starts the gate before Node, or no line where that cannot work. A call
 * with no `wrap` to serve it needs a gate of its own, and this way the two load side by side. If
 * the gate does not come up, as in a sandbox, the call goes on as if none had been started, and
 * says why.
 */
function earlyGateLines(sudo39Command: string[]): string[] {
  const layout = gateLayout(currentUserName());
  const [bash, setsid, env, sudo] = ['bash', 'setsid', 'env', 'sudo'].map(systemTool);
  if (process.platform !== 'linux' || installRecord(layout).asksPassword !== false) return [];
  if (!bash || !setsid || !env || !sudo) return [];

  const inCleanEnvironment = [env, '-i', ...assignments(childEnvironment())];
  const gateAsRoot = [sudo, '-n', '-u', 'root', '--', layout.gate];
  const starter = gateStarterScript([setsid, ...inCleanEnvironment, ...gateAsRoot]);
  // With -p, bash takes no code from the environment. `sudo` is the name that it gets as $0.
  const throughBash = shellLine([bash, '-pc', starter, 'sudo', ...sudo39Command]);
  // The first branch starts no gate. It is taken with no arguments, and with a first option other
  // than -u, -H or -n. It is also taken when a `wrap` has set the socket's variable, which puts
  // `--` before $1.
  return [
    `case \${${SOCKET_VARIABLE}:+--}$1 in -[!uHn]* | '') ;; *) exec ${throughBash} "$@" ;; esac`,
  ];
}

/**
 * Writes the `sudo` script unless it is up to date, and returns its directory. That directory goes
 * first on a PATH, so it holds no other file.
 */
export function writeSudoScript(): string {
  const directory = join(dirname(defaultPath('policy.toml')), 'bin');
  const path = join(directory, 'sudo');
  const sudo39Command = [stableNodePath(), ownFile('sudo.js'), AS_SUDO];
  const text = [
    '#!/bin/sh',
    '# Written by sudo39 wrap.',
    ...earlyGateLines(sudo39Command),
    `exec ${shellLine(sudo39Command)} "$@"`,
    '',
  ].join('\n');
  if (orUndefined(() => readFileSync(path, 'utf8')) === text) return directory;

  mkdirSync(directory, { recursive: true, mode: 0o700 });
  // Another wrapped program may be starting the old script, so the new one takes its place whole.
  const draft = `${path}.${process.pid}`;
  writeFileSync(draft, text, { mode: 0o755 });
  renameSync(draft, path);
  return directory;
}
