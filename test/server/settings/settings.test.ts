import { homedir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readSettings } from '../../../src/server/settings/settings.ts';

test.each([
  ' id, whoami,,',
  'id\nwhoami\r\n',
  '"id,whoami"',
  `'id', "whoami"`,
  '["id", "whoami"]',
  '[id, whoami]',
  '“id”,“whoami”',
])('the allowed programs %j are id and whoami', (text) => {
  expect(readSettings({ SUDO39_ALLOWED_PROGRAMS: text })).toMatchObject({
    allowedPrograms: ['id', 'whoami'],
    faults: [],
  });
});

test.each([
  ['SUDO39_ALLOW_UNSAFE', ['1', 'true', 'Yes', 'on'], { allowUnsafe: true }],
  ['SUDO39_ALLOW_UNSAFE', ['0', 'false', '', 'OFF'], { allowUnsafe: false }],
  ['SUDO39_TIMEOUT_SECS', [' 60 ', '60s', '"60"', '60 seconds'], { timeoutSecs: 60 }],
  ['SUDO39_TIMEOUT_SECS', ['', ' '], { timeoutSecs: 30 }],
  ['SUDO39_CALL_WAIT_SECS', ['0'], { callWaitSecs: 0 }],
  ['SUDO39_POLICY_CHANGES', ['Person'], { policyChanges: 'person' }],
  ['SUDO39_ALLOWED_MODES', ['sudo, doas'], { allowedModes: ['sudo', 'doas'] }],
  ['SUDO39_AUDIT_FILE', ['~/audit'], { auditFile: join(homedir(), 'audit') }],
  [
    'SUDO39_OUTPUT_LIMIT_BYTES',
    ['99999999'],
    { outputLimitBytes: 1048576, warnings: [expect.stringMatching(/lowered/)] },
  ],
])('%s as %j', (name, texts, expected) => {
  for (const text of texts)
    expect(readSettings({ [name]: text })).toMatchObject({ ...expected, faults: [] });
});

test.each([
  [
    'SUDO39_ALLOWED_PROGRAMS',
    ['id whoami', 'systemctl restart nginx', '/usr/bin/id -u'],
    /Separate programs with commas/,
  ],
  ['SUDO39_ALLOWED_PROGRAMS', ['*', '/usr/bin/*'], /wildcard/],
  ['SUDO39_ALLOWED_PROGRAMS', ['./id', 'id;whoami'], /bare name or an absolute path/],
  [
    'SUDO39_ALLOWED_PROGRAMS',
    // biome-ignore lint/suspicious/noTemplateCurlyInString: as a client leaves it
    ['${user_config.programs}', '$PROGRAMS', '%PROGRAMS%'],
    /did not expand/,
  ],
  ['SUDO39_ALLOW_UNSAFE', ['maybe'], /neither on nor off/],
  [
    'SUDO39_TIMEOUT_SECS',
    ['0', '-1', '1e99', 'soon', '1.5', '5m', '99999999999'],
    /whole number of seconds/,
  ],
  ['SUDO39_OUTPUT_LIMIT_BYTES', ['0', '4k'], /whole number of bytes/],
  ['SUDO39_ASKPASS', ['ssh-askpass'], /not an absolute path/],
  ['SUDO39_ALLOWED_MODES', ['pkexe'], /Did you mean pkexec/],
  ['SUDO39_ALLOWED_MODES', ['auto'], /names no launcher/],
  ['SUDO39_POLICY_CHANGES', ['never'], /phrase, person, off/],
])('%s as %j is a fault that names its cause', (name, texts, cause) => {
  for (const text of texts) {
    const [fault] = readSettings({ [name]: text }).faults;
    expect(fault).toMatch(cause);
    expect(fault.startsWith(name)).toBe(true);
  }
});
