import { spawn } from 'node:child_process';
import { closeSync, constants, openSync } from 'node:fs';
import { orUndefined } from '../problem.ts';

// Real pipes for a child's input and output, for child.ts. Node gives children sockets, and Linux
// cannot reopen a socket as /dev/stdin or /dev/stderr, which ordinary commands and scripts do. Node
// cannot make a pipe either, so a shell makes one and we open it through /proc.

/**
 * The right side of this pipeline copies its pipe to descriptor 4, prints its process id, and waits
 * until descriptor 3 is closed.
 */
const HOLD_A_PIPE =
  ': | { exec 4<&0; read -r pid _ </proc/self/stat; echo "$pid"; read -r _ <&3; }';
const READ = constants.O_RDONLY | constants.O_NONBLOCK;
/** How many spare pipes stay open while nothing runs: enough for one stdout and one stderr. */
const KEPT_WHEN_IDLE = 2;

export interface Pipe {
  readEnd: number;
  writeEnd: number;
  /** Call once the ends are closed. Only a pipe that was read to its end may serve again. */
  release(reusable: boolean): void;
}

/** An anchor is a descriptor that keeps a pipe in being. New ends are opened through it. */
const spareAnchors: number[] = [];
let pipesInUse = 0;

function makeAnchor(): Promise<number | undefined> {
  return new Promise((resolve) => {
    const shell = spawn('/bin/sh', ['-c', HOLD_A_PIPE], {
      cwd: '/',
      env: {},
      stdio: ['ignore', 'pipe', 'ignore', 'pipe'],
    });
    let anchor: number | undefined;
    shell.stdout?.once('data', (pid: Buffer) => {
      anchor = orUndefined(() => openSync(`/proc/${Number(pid)}/fd/4`, READ));
      shell.stdio[3]?.destroy();
    });
    shell.once('error', () => resolve(undefined));
    shell.once('close', () => resolve(anchor));
  });
}

/** Resolves to undefined where no pipe can be made, and Node's sockets must do. */
export async function borrowPipe(): Promise<Pipe | undefined> {
  if (process.platform !== 'linux') return undefined;
  const anchor = spareAnchors.pop() ?? (await makeAnchor());
  if (anchor === undefined) return undefined;
  const path = `/proc/self/fd/${anchor}`;
  const ends = { readEnd: openSync(path, READ), writeEnd: openSync(path, constants.O_WRONLY) };
  pipesInUse++;
  return {
    ...ends,
    release(reusable) {
      if (reusable) spareAnchors.push(anchor);
      else closeSync(anchor);
      pipesInUse--;
      if (pipesInUse > 0) return;
      for (const extra of spareAnchors.splice(KEPT_WHEN_IDLE)) closeSync(extra);
    },
  };
}
