/** Where one user's gate lives, on Linux and macOS alike. Installed gates rely on these, so they never move. */
export function gateLayout(user: string) {
  const home = `/opt/sudo39/${user}`;
  return {
    home,
    /** A link to the folder of the release in use, so that one rename replaces it whole. */
    current: `${home}/current`,
    gate: `${home}/current/gate`,
    approver: `${home}/current/approve`,
    record: `${home}/current/install.json`,
    policy: `/etc/sudo39/${user}.toml`,
    // sudo passes over a name with a dot in it, and lets later files win.
    sudoers: `/etc/sudoers.d/zz-sudo39-${user.replaceAll('.', '%2e')}`,
    approvals: `/var/lib/sudo39/approvals/${user}`,
    // Not /var/log, which on Ubuntu the syslog group can write, and so could point root's writes anywhere.
    logs: `/var/lib/sudo39/log/${user}`,
  };
}

export type GateLayout = ReturnType<typeof gateLayout>;

/** Whether text from `sudo -l` names this gate or its approver. sudo-rs lists them with the link resolved. */
export function namesGate(listed: string, { home }: GateLayout): boolean {
  return listed.includes(`${home}/`);
}

export interface InstallRecord {
  version: string;
  asksPassword: boolean;
}

/** Refusals have a file of their own, so that a flood of them cannot push out the record of what ran. */
export const LOG_FILES = { ran: 'runs.jsonl', refused: 'refusals.jsonl' };
export const LOG_GENERATIONS = 4;
