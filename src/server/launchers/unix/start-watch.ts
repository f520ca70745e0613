import { setTimeout as sleep } from 'node:timers/promises';
import { type Process, ProcessTree } from '../../../core/process/processes.ts';

const PASSWORD_HELPERS = ['unix_chkpwd', 'polkit-agent-he'];
// Longer than the pause that follows a wrong password.
const UNSEEN_MEANS_STARTED_MS = 4000;

/**
 * Launchers do not say when they start the command, so the process table is watched for it.
 * Resolves to false once `isOver` says so.
 */
export async function waitForCommandStart(
  leader: number,
  launcher: string,
  asSelf: boolean,
  isOver: () => boolean,
): Promise<boolean> {
  const tree = new ProcessTree(leader);
  const isCommand = ({ name, realUid }: Process) =>
    ![launcher, `${launcher}-rs`, `${launcher}.ws`].includes(name) &&
    !PASSWORD_HELPERS.includes(name) &&
    (asSelf || realUid() !== process.getuid?.());
  let suspects: number[] = [];
  let lastSeenAnything = performance.now();
  for (let pause = 40; ; pause = suspects.length > 0 ? 20 : Math.min(pause * 1.5, 150)) {
    await sleep(pause, undefined, { ref: false });
    if (isOver()) return false;
    const living = tree.living();
    const commands = living.filter(isCommand).map(({ pid }) => pid);
    // Seen twice, so that a short-lived helper of PAM's is not taken for it.
    if (commands.some((pid) => suspects.includes(pid))) return true;
    suspects = commands;
    // Where /proc hides other users' processes, all that shows is the askpass helper coming and going.
    if (living.length > 0) lastSeenAnything = performance.now();
    else if (performance.now() - lastSeenAnything > UNSEEN_MEANS_STARTED_MS) return true;
  }
}
