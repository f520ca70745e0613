import { readFileSync } from 'node:fs';
import { split } from 'shlex';
import { expect, test } from 'vitest';
import { currentCaller } from '../../src/core/host/caller.ts';
import { parsePolicy } from '../../src/ui/policy/parse.ts';
import { connect } from '../support/client.ts';
import { ROUTES, userUnder } from '../support/console.ts';
import { cli, file, onHost, policyFile, sh, toolSet } from '../support/host.ts';

const RULES = 'presets = ["public-files"]\nunmatched = "ask"\n';
const examplesOf = (name) =>
  new Set(
    parsePolicy(name, readFileSync(`presets/${name}.toml`, 'utf8'), currentCaller()).rules.flatMap(
      ({ source }) => source.match,
    ),
  );

/** A directory with an open file, once the script has run there. */
function settings(script = ':') {
  const top = sh('mktemp -d /usr/local/test-XXXXXX').trim();
  sh(
    `cd ${top}; chmod 755 .; mkdir -m 755 main; cd main; echo 'listen = 5432' > app.conf; chmod 644 app.conf; ${script}`,
  );
  return `${top}/main/app.conf`;
}
const decision = async (server, command, ...args) =>
  (await server.call('sudo39_check', { command, arguments: args })).decision;

const NOT_PUBLIC = [
  'chmod 640 app.conf',
  'chmod 604 app.conf',
  'chmod 750 .',
  'chmod 700 ..',
  'chmod 777 .',
  'ln -sf /etc/shadow app.conf',
  'ln -sf /proc/kallsyms app.conf',
  'mkdir -m 700 closed; mv app.conf closed; ln -s closed/app.conf .',
  'ln -sf /etc/passwd app.conf; chmod 700 .',
  // Busybox's ls does not mark an access list.
  ...(toolSet === 'busybox'
    ? []
    : ['setfacl -m u:t-service:- app.conf', 'setfacl -m u:t-service:- ..']),
  'rm app.conf; mkfifo -m 644 app.conf',
  'rm app.conf; mkdir -m 755 app.conf',
  'rm app.conf',
];

onHost.each(ROUTES)('the preset public-files, %s', (_route, hasGate) => {
  test('reads what all can read, and asks about what only looks so', async () => {
    const { server, user } = await userUnder(hasGate, RULES);
    const agent = await server();
    for (const script of [':', 'chown -R t-service .', 'mv app.conf real; ln -s real app.conf'])
      expect((await agent.run('grep', ['listen', settings(script)])).stdout, script).toBe(
        'listen = 5432\n',
      );
    for (const script of [...NOT_PUBLIC, `setfacl -m u:${user}:- app.conf`, `chown ${user} .`])
      expect(await decision(agent, 'cat', settings(script)), script).toBe('ask');
    for (const path of [
      '/etc/shadow',
      '/etc/mtab',
      '/proc/kallsyms',
      '/proc/1/maps',
      '/proc/self/root/etc/passwd',
    ])
      expect(await decision(agent, 'cat', '/etc/passwd', path), path).toBe('ask');
    expect(await decision(agent, 'grep', '-r', 'root', '/etc/ssh')).toBe('ask');
  });

  test('a file in /usr/lib is public under its name in /lib too', async () => {
    const agent = await (await userUnder(hasGate, RULES)).server();
    expect((await agent.run('cat', ['/lib/os-release'])).stdout).toBe(
      readFileSync('/usr/lib/os-release', 'utf8'),
    );
  });

  test('a file stops being public at once', async () => {
    const { server, user } = await userUnder(hasGate, RULES);
    const [agent, path] = [await server(), settings()];
    expect(await decision(agent, 'cat', path)).toBe('allow');
    sh(`setfacl -m u:${user}:- ${path}`);
    expect(await decision(agent, 'cat', path)).toBe('ask');
  });

  test('sudo -u app test -r F and a grep run unasked under wrap, as that account', async () => {
    const { user, env } = await userUnder(hasGate, RULES);
    const [open, closed] = [settings(), file('x', { mode: 0o600 })];
    const script = `cd; for f in ${open} ${closed}; do sudo -u t-service test -r $f; echo $?; done; sudo grep listen ${open}`;
    expect(await cli(user, ['wrap', '--', 'sh', '-c', script], { env })).toMatchObject({
      stdout: '0\n1\nlisten = 5432',
      stderr: '',
    });
  });

  test('its examples and those of chosen-files run, beside diagnostics', async () => {
    const log = file('one error\n', { name: 'app.log', mode: 0o600 }).replace('/app.log', '');
    const presets = 'presets = ["diagnostics", "public-files", "chosen-files"]';
    const agent = await (
      await userUnder(hasGate, `${presets}\n[values]\nreadable = { paths = ["${log}"] }`)
    ).server();
    for (const example of [...examplesOf('public-files'), ...examplesOf('chosen-files')]) {
      const [command, ...args] = split(example.replaceAll('/srv/app/log', log));
      // Busybox lacks some of the options.
      const stderr = toolSet === 'busybox' ? expect.any(String) : '';
      expect(await agent.run(command, args), example).toMatchObject({ status: 'exited', stderr });
    }
  });
});

onHost('public files', () => {
  test('a server that runs as root goes by the same rights', async () => {
    const agent = await connect('root', { SUDO39_POLICY_FILE: policyFile(RULES) });
    expect(await decision(agent, 'cat', settings())).toBe('allow');
    for (const script of NOT_PUBLIC)
      expect(await decision(agent, 'cat', settings(script)), script).toBe('ask');
  });

  test('a policy that does not name the presets gains nothing, whatever its values are called', async () => {
    const rules = 'presets = ["diagnostics"]\n[values]\nreadable = { paths = ["/etc/passwd"] }';
    const agent = await connect('t-free', { SUDO39_POLICY_FILE: policyFile(rules) });
    expect(await decision(agent, 'cat', '/etc/passwd')).toBe('deny');
    expect((await agent.run('test', ['-r', '/etc/passwd'], { user: 't-service' })).status).toBe(
      'denied',
    );
  });
});
