// Where an installed gate's files are. The installer writes them, and the gate, the approver and
// the server find them here. Each user has a gate of their own.

/**
 * Turns a user's name into a file name that needs no quoting in sudoers. A leading dot and unusual
 * characters become %XX, so `CORP\jane` is `CORP%5cjane`. Usual names stay as they are.
 */
function fileNameFor(user: string): string {
  return user.replace(/^\.|[^\w.@$-]/gu, (character) =>
    Buffer.from(character).toString('hex').replace(/../g, '%$&'),
  );
}

/** The directories of all gates' files, apart from their sudoers files and `APPROVE_COMMAND`. */
export const OWN_DIRECTORIES = ['/opt/sudo39', '/etc/sudo39', '/var/lib/sudo39'];
/** sudo39's copy of apt's package cache, which speeds up previews of apt commands. */
export const OWN_APT_CACHE = '/var/lib/sudo39/apt-cache.bin';
/** How the path of each gate's sudoers file begins. sudo lets later files win, hence the zz. */
export const DROP_IN_PREFIX = '/etc/sudoers.d/zz-sudo39-';

/**
 * Where one user's gate lives, on Linux and macOS alike. Installed gates rely on these, so they
 * never move.
 */
export function gateLayout(account: string) {
  const user = fileNameFor(account);
  const home = `/opt/sudo39/${user}`;
  return {
    account,
    home,
    /** A link to the directory of the release in use, so that one rename replaces it whole. */
    current: `${home}/current`,
    gate: `${home}/current/gate`,
    approver: `${home}/current/approve`,
    /** Replaces the policy. sudoers does not name it, so only an administrator can start it. */
    setPolicy: `${home}/current/set-policy`,
    /** Holds an `InstallRecord`. */
    record: `${home}/current/install.json`,
    /** An empty file that exists when sudoers does not let the user start the approver. */
    noApproverLine: `${home}/current/no-approver-line`,
    /** The presets that the gate was installed with. */
    presets: `${home}/current/presets.json`,
    policy: `/etc/sudo39/${user}.toml`,
    // sudo ignores a file with a dot in its name.
    sudoers: `${DROP_IN_PREFIX}${user.replaceAll('.', '%2e')}`,
    /** Waiting questions and their answers. */
    approvals: `/var/lib/sudo39/approvals/${user}`,
    /** What approved runs changed, with the saved copies for undo. */
    changes: `/var/lib/sudo39/changes/${user}`,
    // Not /var/log, which on Ubuntu the syslog group can write, and so could point root's writes
    // anywhere.
    logs: `/var/lib/sudo39/log/${user}`,
  };
}

export type GateLayout = ReturnType<typeof gateLayout>;

/**
 * Returns the command that a person types to answer a question. With -k, sudo does not remember
 * the password afterwards. `-u root` is there because sudoers may set another default user.
 */
export function approverLine({ approver }: GateLayout, id: string): string {
  return `sudo -k -u root ${approver} ${id}`.trimEnd();
}

/** The short command that starts the approver for whoever types it. All gates share it. */
export const APPROVE_COMMAND = '/usr/local/bin/sudo39-approve';

/**
 * This release's revision. It goes up when the gate gains something that servers or `doctor` must
 * know about (see install-record.ts). The first gates report no revision.
 */
export const GATE_REVISION = 4;

/**
 * Refusals have a file of their own, so that a flood of them cannot push out the record of what
 * ran.
 */
export const LOG_FILES = { ran: 'runs.jsonl', refused: 'refusals.jsonl' };
/** How many files of each log are kept, counting the current one. */
export const LOG_GENERATIONS = 4;

/**
 * Whether the output of `sudo -l` names this gate or its approver. Only their home is compared,
 * since sudo-rs lists them with the `current` link resolved.
 */
export function namesGate(listed: string, { home }: GateLayout): boolean {
  return listed.includes(`${home}/`);
}
