import { setTimeout as sleep } from 'node:timers/promises';
import { type Process, ProcessTree } from '../../../core/process/processes.ts';

// Finds out when sudo, doas or pkexec has started the command. They do not say so themselves, so
// this watches the process table. direct.ts needs to know, to tell the time at a password prompt
// from the command's own.

/** The programs that check a password. The kernel cuts a process's name at 15 characters. */
const PASSWORD_HELPERS = ['unix_chkpwd', 'polkit-agent-he'];
/**
 * With no process in sight for this long, the command counts as started. It is longer than the
 * pause that follows a wrong password.
 */
const UNSEEN_MEANS_STARTED_MS = 4000;
/**
 * The pause between two readings of the table. It grows, but is short while a candidate is in
 * sight.
 */
const PAUSE_MS = { first: 40, longest: 150, toConfirm: 20 };

/**
 * Resolves to true when the command has started below the launcher's process, and to false once
 * `isOver` says so. `runsAsSelf` says that the command's user is our own.
 */
export async function waitForCommandStart(
  launcherPid: number,
  launcher: string,
  runsAsSelf: boolean,
  isOver: () => boolean,
): Promise<boolean> {
  const tree = new ProcessTree(launcherPid);
  // Where both kinds of sudo are installed, they are named sudo-rs and sudo.ws.
  const launcherNames = [launcher, `${launcher}-rs`, `${launcher}.ws`];
  // An askpass helper runs as our own user, and the command usually does not.
  const mayBeCommand = ({ name, realUid }: Process) =>
    !launcherNames.includes(name) &&
    !PASSWORD_HELPERS.includes(name) &&
    (runsAsSelf || realUid() !== process.getuid?.());

  let earlierCandidates: number[] = [];
  let lastSeenAnything = performance.now();
  let pause = PAUSE_MS.first;
  while (true) {
    await sleep(pause, undefined, { ref: false });
    if (isOver()) return false;

    const living = tree.living();
    const candidates = living.filter(mayBeCommand).map(({ pid }) => pid);
    // A process must be seen twice, so that a short-lived helper of PAM's is not taken for the
    // command.
    if (candidates.some((pid) => earlierCandidates.includes(pid))) return true;
    earlierCandidates = candidates;

    // Where /proc hides other users' processes, all that shows is the askpass helper coming and
    // going.
    if (living.length > 0) lastSeenAnything = performance.now();
    else if (performance.now() - lastSeenAnything > UNSEEN_MEANS_STARTED_MS) return true;

    pause = candidates.length > 0 ? PAUSE_MS.toConfirm : Math.min(pause * 1.5, PAUSE_MS.longest);
  }
}
