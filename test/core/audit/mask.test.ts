import { split } from 'shlex';
import { expect, test } from 'vitest';
import { maskArguments, maskText } from '../../../src/core/audit/mask.ts';

test.each([
  [
    'x',
    ['--password=a b', '--token', 'abc', 'DB_PASS=abc'],
    ['--password=***', '--token', '***', 'DB_PASS=***'],
  ],
  [
    'curl',
    ['https://me:abc@example.org/', '-H', 'Authorization: Bearer abc'],
    ['https://me:***@example.org/', '-H', 'Authorization: ***'],
  ],
  ['sh', ['-c', 'run API_KEY=abc ghp_0123456789abcdef0123'], ['-c', 'run API_KEY=*** ***']],
  [
    'x',
    ['--no-ask-password', 'stop', '--disabled-password', 'deploy'],
    ['--no-ask-password', 'stop', '--disabled-password', 'deploy'],
  ],
  ['/usr/bin/mysql', ['-uroot', '-pabc'], ['-uroot', '-p***']],
  [
    'mkdir',
    ['-pv', '/etc/passwd', '--password-file', '/x'],
    ['-pv', '/etc/passwd', '--password-file', '/x'],
  ],
])('%s %j is recorded as %j', (program, args, masked) => {
  expect(maskArguments(program, args)).toEqual(masked);
});

const masked = (line) => {
  const [program, ...args] = split(line);
  return maskArguments(program, args).join(' ');
};

const WITH_SECRETS = [
  `psql -c "CREATE ROLE a PASSWORD 'hunter2'"`,
  `psql -c "alter user a with encrypted password E'it''s hunter2' login"`,
  `psql -c 'ALTER ROLE a PASSWORD $x$a hunter2$x$'`,
  `mysql -e "CREATE USER a@localhost IDENTIFIED BY 'a hunter2'"`,
  `mysql -e 'ALTER USER a IDENTIFIED WITH mysql_native_password BY "hunter2"'`,
  `mysql -e "SET PASSWORD FOR 'a'@'%' = 'hunter2'"`,
  `mariadb -e "SET PASSWORD = PASSWORD('hunter2')"`,
  `mysql -e "CHANGE MASTER TO MASTER_PASSWORD = 'hunter2'"`,
  String.raw`psql -c 'ALTER ROLE a PASSWORD '\''a hunter2'\'`,
  `psql -c 'ALTER ROLE a PASSWORD '"'"'a hunter2'"'"`,
  'docker exec db mysql -phunter2',
  '/usr/sbin/useradd -m -p hunter2 a',
  'useradd -mp hunter2 a',
  'usermod -phunter2 a',
  'chpasswd a:hunter2',
  'htpasswd -cb /etc/nginx/users a hunter2',
  'redis-cli -a hunter2 ping',
  'redis-cli config set requirepass hunter2',
  'curl -u a:hunter2 localhost',
  'curl -fsSu a:hunter2 localhost',
  'curl --user=a:hunter2 localhost',
  'openssl enc -pass pass:hunter2',
  'openssl pkcs12 -passout pass:hunter2',
  'openssl passwd -6 hunter2',
  'sshpass -p hunter2 ssh a',
  'docker login -u a -p hunter2',
  'ldapsearch -x -w hunter2',
  'smbclient -U a%hunter2 -L localhost',
  'rabbitmqctl add_user a hunter2',
  'wpa_passphrase home hunter2',
];

test.each(WITH_SECRETS)('%s loses its secret, also inside a shell', (line) => {
  expect([masked(line), maskText(`cd /; ${line} && id`)]).toEqual([
    expect.not.stringContaining('hunter2'),
    expect.stringMatching(/^(?!.*hunter2).* && id$/),
  ]);
});

test.each([
  "echo 'a:hunter2' | chpasswd",
  'printf "a:%s" hunter2 | /usr/sbin/chpasswd -e',
  'chpasswd <<< a:hunter2',
  'echo hunter2 | passwd --stdin a',
])('%s loses its secret', (text) => {
  expect(maskText(text)).not.toContain('hunter2');
});

test('the rest of a statement stays in the record', () => {
  expect(maskText("CREATE ROLE a PASSWORD 'x' SUPERUSER; DROP TABLE t")).toBe(
    "CREATE ROLE a PASSWORD '***' SUPERUSER; DROP TABLE t",
  );
});

test.each([
  'useradd -m -s /bin/bash -G www-data,backup app',
  'mysql -u root -p shop',
  'htpasswd -D /etc/nginx/users a',
  'curl -fsSL -o /tmp/x https://example.org/',
  'openssl enc -kfile /root/key',
  'docker run -p 80:80 nginx',
  'psql -c "ALTER ROLE a PASSWORD NULL"',
  `sh -c "grep 'Failed password' /var/log/auth.log | tail; mkdir -p /a"`,
  'sh -c "echo x | tee /etc/motd; cat /etc/passwd"',
])('%s has nothing to mask', (line) => {
  expect(masked(line)).toBe(split(line).slice(1).join(' '));
});
