import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gateLayout } from '../../core/gate/layout.ts';
import { ownName } from '../../core/host/accounts.ts';
import { assignments, childEnvironment } from '../../core/host/environment.ts';
import { systemTool } from '../../core/host/programs.ts';
import { ownFile } from '../../core/host/self.ts';
import { orUndefined } from '../../core/problem.ts';
import { EARLY_GATE, installRecord } from '../../server/launchers/gate/gate-process.ts';
import { shellLine } from '../../ui/shell-line.ts';
import { lastingNode } from '../setup/node-starter.ts';
import { defaultPlace } from '../setup/places.ts';
import { SOCKET_VARIABLE } from './warm-messages.ts';

/** What the script passes to sudo39 before sudo's own arguments. */
export const AS_SUDO = '--as-sudo';

/**
 * A call with no `wrap` to serve it needs a gate of its own. Started by a shell, that loads while Node does.
 * If it does not come up, as in a sandbox, the call goes on as if there had been none, and says why.
 */
function earlyStart(own: string[]): string[] {
  const layout = gateLayout(ownName());
  const [bash, setsid, env, sudo] = ['bash', 'setsid', 'env', 'sudo'].map(systemTool);
  if (process.platform !== 'linux' || installRecord(layout).asksPassword !== false) return [];
  if (!bash || !setsid || !env || !sudo) return [];
  const gate = [
    setsid,
    env,
    '-i',
    ...assignments(childEnvironment()),
    sudo,
    '-n',
    '-u',
    'root',
    '--',
    layout.gate,
  ];
  const [from, to] = EARLY_GATE.descriptors;
  // The gate ends a little after the call, and would hold a lock of the caller's until then.
  const closeOthers = 'cd /proc/self/fd && for fd in *; do ((fd < 3)) || exec {fd}>&-; done';
  const script = [
    `coproc { exec 2>/dev/null; ${closeOthers}; umask 022; cd /; exec ${shellLine(gate)}; }`,
    // Opened afresh, since bash closes a mere copy of these at the exec.
    `{ exec ${from}<"/proc/self/fd/\${COPROC[0]}" ${to}>"/proc/self/fd/\${COPROC[1]}"; } 2>/dev/null && export ${EARLY_GATE.variable}=1`,
    'exec "$@"',
  ].join('; ');
  // With -p, bash takes no code from the environment.
  return [
    `case \${${SOCKET_VARIABLE}:+--}$1 in -[!uHn]* | '') ;; *) exec ${shellLine([bash, '-pc', script, 'sudo', ...own])} "$@" ;; esac`,
  ];
}

/** Writes a `sudo` that starts this copy of sudo39, and returns the directory that holds nothing else. */
export function placeSudo(): string {
  const directory = join(dirname(defaultPlace('policy.toml')), 'bin');
  const path = join(directory, 'sudo');
  const own = [lastingNode(), ownFile('sudo.js'), AS_SUDO];
  const text = [
    '#!/bin/sh',
    '# Written by sudo39 wrap.',
    ...earlyStart(own),
    `exec ${shellLine(own)} "$@"`,
    '',
  ].join('\n');
  if (orUndefined(() => readFileSync(path, 'utf8')) === text) return directory;
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  // Another wrapped program may be starting it.
  writeFileSync(`${path}.${process.pid}`, text, { mode: 0o755 });
  renameSync(`${path}.${process.pid}`, path);
  return directory;
}
