import { expect, test } from 'vitest';
import { asksAgain, explainSudoFailure } from '../../../src/core/sudo/wordings.ts';

const THEN = '\nsudo: a password is required';
const WARNING =
  "/etc/sudoers.d/x:1:10: unknown setting: 'requiretty'\nDefaults requiretty\n         ^~~~~~~~~~\n";

// Each row is what sudo printed, the code, and what the hint must name if the cause has one of its
// own.
const ORIGINAL = [
  [
    `sudo: account validation failure, is your account locked?${THEN}`,
    'host_refused',
    'chage -l jo',
  ],
  [
    `sudo: Account expired or PAM config lacks an "account" section for sudo${THEN}`,
    'host_refused',
    'chage -l jo',
  ],
  [`sudo: Password expired, contact your system administrator${THEN}`, 'host_refused', '`passwd`'],
  [
    `sudo: PAM account management error: Permission denied${THEN}`,
    'host_refused',
    'PAM does not let jo',
  ],
  [`sudo: PAM authentication error: Module is unknown${THEN}`, 'unavailable', 'PAM failed'],
  ['sudo: sorry, you must have a tty to run sudo', 'host_refused', 'Defaults:jo !requiretty'],
  ['sudo: sudoers specifies that root is not allowed to sudo', 'host_refused', 'root_sudo'],
  ['sudo: invalid shell for user www-data: /usr/sbin/nologin', 'host_refused', 'runas_check_shell'],
  ['sudo: no valid sudoers sources found, quitting', 'unavailable', 'visudo -c'],
  ['sudo: fatal error, unable to load plugins', 'unavailable', 'sudo.conf'],
  ['sudo: you do not exist in the passwd database', 'unavailable', 'getent passwd'],
  ['sudo: effective uid is not 0, is sudo installed setuid root?', 'unavailable', 'nosuid'],
  ['sudo: error initializing I/O plugin sudoers_io', 'unavailable', 'iolog_dir'],
  ['sudo: unable to change directory to /srv: No such file or directory', 'unavailable', 'runcwd'],
  ['sudo: unable to execute /x: No such file or directory', 'unavailable', '#!'],
  [`sudo: timed out reading password${THEN}`, 'prompt_timeout', 'passwd_timeout'],
  [`sudo: no password was provided${THEN}`, 'dismissed'],
  ['Sorry, try again.\nsudo: 3 incorrect password attempts', 'authentication_failed'],
  ['sudo: unable to fork', 'unavailable'],
  ['sudo: unable to open /dev/null: Permission denied', 'unavailable'],
  ['sudo: unable to open /etc/sudoers: Permission denied', 'unavailable'],
  ['sudo: /etc/sudoers is world writable', 'unavailable'],
];

const EARLY_SUDO_RS = [
  ['authentication failed: interaction required', 'password_required'],
  ['PAM error: Interaction is required', 'password_required'],
  ['Maximum 3 incorrect authentication attempts', 'authentication_failed'],
  ['PAM error: PAM returned an error (AuthError): Authentication failure', 'host_refused', 'chage'],
  [
    'PAM error: PAM returned an error (AccountExpired): User account has expired',
    'host_refused',
    'chage',
  ],
  [
    'PAM error: PAM returned an error (PermissionDenied): Permission denied',
    'host_refused',
    'PAM does not let',
  ],
  ['invalid configuration: No such file or directory (os error 2)', 'unavailable', 'visudo -c'],
  ['sudo must be owned by uid 0 and have the setuid bit set', 'unavailable', 'sandbox'],
];

const LATER_SUDO_RS = [
  ['interactive authentication is required', 'password_required'],
  ['A terminal is required to authenticate', 'password_required'],
  ['Authentication required but not attempted', 'dismissed'],
  ['Incorrect authentication attempt', 'authentication_failed'],
  ['maximum 3 incorrect authentication attempts', 'authentication_failed'],
  ['timed out', 'prompt_timeout', 'passwd_timeout'],
  ["I'm sorry jo. I'm afraid I can't do that", 'host_refused'],
  ['Sorry, user jo may not run sudo on box.', 'host_refused'],
  ['Sorry, user jo is not allowed to authenticate as root.', 'host_refused'],
  ['you are not allowed to set the following environment variables: A', 'host_refused'],
  ['Account validation failure, is your account locked?', 'host_refused', 'chage'],
  ['Account or password is expired, reset your password and try again', 'host_refused', '`passwd`'],
  ['PAM error: Authentication token manipulation error', 'host_refused', '`passwd`'],
  ['PAM error: Module is unknown', 'unavailable', 'PAM failed'],
  ['sudoers file not found: /etc/sudoers', 'unavailable', 'visudo -c'],
  [
    'The "no new privileges" flag is set, which prevents sudo from running as root.',
    'unavailable',
    'sandbox',
  ],
  [
    'Failed to run askpass program /x: No such file or directory (os error 2)',
    'unavailable',
    'SUDO39_ASKPASS',
  ],
  ["cannot execute '/x': No such file or directory (os error 2)", 'unavailable', '#!'],
];

const SUDO_RS = ['sudo', 'sudo-rs'].flatMap((name) =>
  [...EARLY_SUDO_RS, ...LATER_SUDO_RS].map(([words, ...rest]) => [`${name}: ${words}`, ...rest]),
);
const NO_ASKPASS = [
  'invalid option provided\nusage: sudo -h | -K | -k | -V',
  'unavailable',
  '0.2.11',
];

test.each(
  [...ORIGINAL, ...SUDO_RS, NO_ASKPASS].map(([words, code, named]) => [words, code, named]),
)('%j is %s, also after a warning', (words, code, named) => {
  const expected = { code, hint: named && expect.stringContaining(named) };
  expect(explainSudoFailure(`${words}\n`, 'jo')).toEqual(expected);
  expect(explainSudoFailure(`${WARNING}${words}\n`, 'jo')).toEqual(expected);
});

test.each([
  '',
  'ls: cannot access x\n',
  'invalid option provided\n',
  'login: User account has expired\n',
  WARNING,
  'sudo: /etc/sudoers:3:20 unknown defaults entry "x"\n',
  'sudo: /etc/sudoers.d/my rules is owned by uid 1000, should be 0\n',
  'sudo: /etc/sudoers.d/x is owned by gid 1000, should be 0\n',
  'sudo: /etc/sudoers.d is world writable\n',
  'sudo: /etc/sudoers.local is not a regular file\n',
  'sudo: /etc/sudo.conf is group writable\n',
  'sudo: unable to open /etc/sudoers.d/x: No such file or directory\n',
  'sudo: unable to stat /etc/sudoers.local: No such file or directory\n',
  'sudo: unable to resolve host box: Name or service not known\n',
  'sudo: Authentication failed, try again.\n',
])('%j is no failure of sudo', (stderr) => {
  expect(explainSudoFailure(stderr, 'jo')).toBeUndefined();
});

test.each([
  ['Sorry, try again.\n', true],
  [`${WARNING}sudo: Authentication failed, try again.\n`, true],
  ['Sorry, try again.\nit failed\n', false],
  ['', false],
])('whether %j only asks again', (stderr, expected) => {
  expect(asksAgain(stderr)).toBe(expected);
});
