export const CANNOT_ELEVATE =
  'If the client runs its servers in a sandbox ("no new privileges"), start sudo39 outside it. `sudo39 doctor` shows what works on this host.';
