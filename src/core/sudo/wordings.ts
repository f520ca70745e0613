import { currentUserName } from '../host/accounts.ts';
import type { ElevationCode } from '../process/outcome.ts';
import { CANNOT_ELEVATE } from '../process/outcome.ts';
import { escapeForTerminal } from '../text.ts';

// Recognises how sudo 1.9 and sudo-rs word their own failures, and gives each a code and a hint.
// sudo-rs starts its messages with "sudo-rs:" up to version 0.2.10, and then with "sudo:".

export const CANNOT_ELEVATE_WORDS =
  /no new privileges|must be owned by uid 0|effective uid is not 0/;
export const ENV_REFUSED = /not allowed to set the following environment variables/;
export const NEEDS_TERMINAL = /you must have a tty/;
export const LACKS_ASKPASS = /^invalid option provided\nusage: sudo /m;
export const ASKPASS_FAILED =
  /^sudo(-rs)?: (unable to run |Failed to run askpass|Askpass program |No askpass program)/im;

const RETRY = /^(Sorry, try again|sudo(-rs)?: Authentication failed, try again)\.(\n|$)/gm;
/** A fault at FILE:LINE:COLUMN of sudoers, perhaps with the line itself and a ^ under it. */
const SUDOERS_WARNING = /^(sudo: )?\/\S+:\d+:\d*:? .*(\n.*\n[ \t]*\^~*)?(\n|$)/gm;
/** sudo skips a file that is unsafe or will not open, unless that is the main sudoers file. */
const UNSAFE_FILE =
  /^sudo: \/(?!etc\/sudoers ).* is (owned by [ug]id \d+, should be \d+|(world|group) writable|not a regular file)(\n|$)/gm;
const UNREAD_INCLUDE = /^sudo: unable to (open|stat) \/\S*sudoers[^:].*(\n|$)/gm;
const HOST_WARNING = /^sudo: unable to resolve host .*(\n|$)/gm;

/** Removes the messages after which sudo carries on, so that only a real failure is left. */
export function withoutWarnings(stderr: string): string {
  const warnings = [SUDOERS_WARNING, UNSAFE_FILE, UNREAD_INCLUDE, HOST_WARNING, RETRY];
  return warnings.reduce((said, warning) => said.replace(warning, ''), stderr);
}

export const warnsOfSudoers = (stderr: string) =>
  stderr.search(SUDOERS_WARNING) >= 0 || /^sudo: .*\/sudoers\./m.test(stderr);
/** Whether sudo has only refused a wrong password, and is asking for it again. */
export const asksAgain = (stderr: string) =>
  stderr.search(RETRY) >= 0 && withoutWarnings(stderr) === '';

type Cause = [words: RegExp, code: ElevationCode, hint?: (user: string) => string];

/** The first that matches counts, since sudo follows many causes with "a password is required". */
const CAUSES: Cause[] = [
  [/no new privileges/, 'unavailable', () => CANNOT_ELEVATE],
  [
    CANNOT_ELEVATE_WORDS,
    'unavailable',
    () =>
      'sudo cannot become root here. If the client runs its servers in a sandbox, start sudo39 outside it. Otherwise an administrator must reinstall sudo, on a file system without nosuid.',
  ],
  [
    LACKS_ASKPASS,
    'unavailable',
    () =>
      'sudo-rs can use an askpass helper only from version 0.2.11. The user can upgrade it, or unset SUDO39_ASKPASS and install the gate without --ask-password.',
  ],
  [
    ASKPASS_FAILED,
    'unavailable',
    () =>
      'sudo could not start the helper that SUDO39_ASKPASS names. The user can run it by hand to see why.',
  ],
  [
    /^sudo(-rs)?: .*(no valid sudoers sources|invalid configuration: |sudoers file not found)/m,
    'unavailable',
    () =>
      'sudo cannot use its sudoers file. An administrator must log in as root and fix what `visudo -c` reports.',
  ],
  [
    /^sudo: fatal error, unable to load plugins/m,
    'unavailable',
    () => 'An administrator must fix /etc/sudo.conf, or reinstall sudo.',
  ],
  [
    /^sudo: you do not exist in the passwd database/m,
    'unavailable',
    () =>
      'The server runs under a user id that has no account. Start it as a user whom `getent passwd` knows.',
  ],
  [
    NEEDS_TERMINAL,
    'host_refused',
    (user) =>
      `sudoers sets \`requiretty\`, and sudo39 runs sudo without a terminal. An administrator can add \`Defaults:${user} !requiretty\` with visudo.`,
  ],
  [
    /^sudo(-rs)?: .*(password is expired|Password expired|change expired password|Authentication token |NewAuthTokenRequired|AuthTokenExpired)/m,
    'host_refused',
    (user) =>
      `The password of ${user} has expired. The user must set a new one with \`passwd\`, on a terminal.`,
  ],
  [
    /^sudo(-rs)?: .*(is your account locked|account (has )?expired|PAM returned an error \(AuthError\))/im,
    'host_refused',
    (user) =>
      `The account ${user} has expired or is locked. An administrator can see which with \`chage -l ${user}\`, and renew it with \`chage -E -1 ${user}\` or a new password.`,
  ],
  [
    /^sudo(-rs)?: PAM (account management error|error: .*Permission denied)/m,
    'host_refused',
    (user) =>
      `PAM does not let ${user} use sudo now. An administrator can find the module in the system log, and its rule through /etc/pam.d/sudo.`,
  ],
  [
    /^sudo(-rs)?: (PAM (authentication )?error(?!: Interaction)|unable to initialize PAM|pam_open_session)/m,
    'unavailable',
    () =>
      'PAM failed. An administrator can find the module in the system log, and must fix it or /etc/pam.d/sudo.',
  ],
  [
    /^sudo: sudoers specifies that root is not allowed to sudo/m,
    'host_refused',
    () =>
      'sudoers sets `!root_sudo`. A server that runs as root needs no sudo: use the mode `auto`.',
  ],
  [
    /^sudo: invalid shell for user /m,
    'host_refused',
    () =>
      "sudoers sets `runas_check_shell`. An administrator can lift it, or list that user's shell in /etc/shells.",
  ],
  [/incorrect (password|authentication) attempt/i, 'authentication_failed'],
  [
    /^sudo(-rs)?: timed out( reading password)?$/m,
    'prompt_timeout',
    () =>
      'sudo gave up after its `passwd_timeout`. Ask the user to watch for the prompt, then call again.',
  ],
  [/no password was provided|Authentication required but not attempted/, 'dismissed'],
  [
    /a password is required|interactive authentication is required|^sudo(-rs)?: .*(interaction (is )?required|a terminal is required)/im,
    'password_required',
  ],
  [
    /is not allowed to (execute|run sudo|authenticate)|is not in the sudoers file|may not run sudo|I'm afraid I can't do that/,
    'host_refused',
  ],
  [ENV_REFUSED, 'host_refused'],
  [
    /^sudo: error initializing I\/O plugin/m,
    'unavailable',
    () =>
      'sudo cannot record the session. An administrator must fix the `iolog_dir` or `log_servers` in sudoers.',
  ],
  [
    /^sudo(-rs)?: unable to change (directory|root) to /m,
    'unavailable',
    () =>
      'sudo cannot enter that directory. An administrator must create it, or fix `runcwd` or `runchroot` in sudoers.',
  ],
  [
    /^sudo(-rs)?: (unable to|cannot) execute /m,
    'unavailable',
    () =>
      'The system cannot execute that file. Check its #! line, and that its file system is not mounted noexec.',
  ],
  [/^sudo(-rs)?: (?!unable to resolve host)/m, 'unavailable'],
];

export interface SudoFailure {
  code: ElevationCode;
  /** Absent where the fix depends on what was to run. */
  hint?: string;
}

/** Explains text that is known to come from sudo itself. `user` is the account that ran it. */
export function explainSudoFailure(
  stderr: string,
  user = currentUserName(),
): SudoFailure | undefined {
  const said = withoutWarnings(stderr);
  for (const [words, code, hint] of CAUSES) {
    if (words.test(said)) return { code, hint: hint?.(escapeForTerminal(user)) };
  }
  return undefined;
}
