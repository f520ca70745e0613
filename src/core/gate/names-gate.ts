import type { GateLayout } from './layout.ts';

/** Whether text from `sudo -l` names this gate or its approver. sudo-rs lists them with the link resolved. */
export function namesGate(listed: string, { home }: GateLayout): boolean {
  return listed.includes(`${home}/`);
}
