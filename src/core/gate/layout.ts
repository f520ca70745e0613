/** A name such as `CORP\jane` as a file's name that sudoers reads plainly. Usual names stay as they are. */
function fileNameFor(user: string): string {
  return user.replace(/^\.|[^\w.@$-]/gu, (character) =>
    Buffer.from(character).toString('hex').replace(/../g, '%$&'),
  );
}

/** All gates' files are in these, apart from their drop-ins and `APPROVE_COMMAND`. */
export const OWN_DIRECTORIES = ['/opt/sudo39', '/etc/sudo39', '/var/lib/sudo39'];
export const OWN_APT_CACHE = '/var/lib/sudo39/apt-cache.bin';
export const DROP_IN_PREFIX = '/etc/sudoers.d/zz-sudo39-';

/** Where one user's gate lives, on Linux and macOS alike. Installed gates rely on these, so they never move. */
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
    /** sudoers does not name it, so only an administrator can start it. */
    setPolicy: `${home}/current/set-policy`,
    record: `${home}/current/install.json`,
    /** An empty file, there when sudoers does not let the user start the approver. */
    noApproverLine: `${home}/current/no-approver-line`,
    /** The presets that it was installed with. */
    presets: `${home}/current/presets.json`,
    policy: `/etc/sudo39/${user}.toml`,
    // sudo passes over a name with a dot in it, and lets later files win.
    sudoers: `${DROP_IN_PREFIX}${user.replaceAll('.', '%2e')}`,
    approvals: `/var/lib/sudo39/approvals/${user}`,
    changes: `/var/lib/sudo39/changes/${user}`,
    // Not /var/log, which on Ubuntu the syslog group can write, and so could point root's writes anywhere.
    logs: `/var/lib/sudo39/log/${user}`,
  };
}

export type GateLayout = ReturnType<typeof gateLayout>;

/** What a person types to answer. With -k no sudo login stays behind, and sudoers may have another default user. */
export function approverLine({ approver }: GateLayout, id: string): string {
  return `sudo -k -u root ${approver} ${id}`.trimEnd();
}

/** Starts the approver of whoever types it. All gates share it. */
export const APPROVE_COMMAND = '/usr/local/bin/sudo39-approve';

/** Grows when an installed gate gains something that servers or `doctor` must know of. The first gates have none. */
export const GATE_REVISION = 4;

/** Refusals have a file of their own, so that a flood of them cannot push out the record of what ran. */
export const LOG_FILES = { ran: 'runs.jsonl', refused: 'refusals.jsonl' };
export const LOG_GENERATIONS = 4;

/** Whether text from `sudo -l` names this gate or its approver. sudo-rs lists them with the link resolved. */
export function namesGate(listed: string, { home }: GateLayout): boolean {
  return listed.includes(`${home}/`);
}
