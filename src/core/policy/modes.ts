// The ways to become root that a request's `mode` and SUDO39_ALLOWED_MODES can name. With `auto`,
// the server chooses among the others.

export const MODES = [
  'auto',
  'sudo',
  'doas',
  'pkexec',
  'macos_osascript',
  'windows_uac',
  'gsudo',
  'windows_sudo',
] as const;

export type Mode = (typeof MODES)[number];
