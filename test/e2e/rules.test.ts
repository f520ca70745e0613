import { existsSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { APPROVE, connect, connectRaw, toolCall, UNSAFE } from '../support/client.ts';
import {
  cli,
  directory,
  file,
  HOST,
  linesOf,
  onHost,
  policyFile,
  program,
  sh,
  until,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';
import { needs } from '../support/tools.ts';

const under = (rules, env = {}, options = {}) =>
  connect('t-free', { SUDO39_POLICY_FILE: policyFile(rules), ...env }, options);
const RELOAD = { confirmation: 'RELOAD POLICY FROM ENV' };

onHost('rules', () => {
  test('path_under admits a log, and no way out of its directory', async () => {
    sh(`mkdir -p /var/log2 /var/log/t-own /var/log/t-closed; echo fine >/var/log/t.log; chmod 600 /var/log/t.log
      ln -sf /etc/shadow /var/log/t-out; ln -sf t.log /var/log/t-in; ln -sf t-loop /var/log/t-loop
      chown t-free /var/log/t-own; chmod 700 /var/log/t-closed`);
    const server = await under(
      `[values]\nlog = { path_under = "/var/log" }\n${rule('allow', ['cat', '{log}'])}`,
    );
    for (const log of ['/var/log/t.log', '/var/log/t-in'])
      expect((await server.run('cat', [log])).stdout).toBe('fine\n');
    const refused = [
      [['/var/log/../../etc/shadow'], /without "\.\."/],
      [['/var/log2/x'], /must be a path under/],
      [['/var/log/t-out'], /a link leads it out/],
      [['/var/log/t-loop'], /loop of links/],
      [['/var/log/t.log', '/etc/shadow'], /one too many/],
      [['/var/log/t-own/x'], /this user can replace/],
      [['/var/log/t-closed/x'], /cannot be inspected/],
    ];
    for (const [args, cause] of refused) {
      expect(await server.run('cat', args)).toMatchObject({
        status: 'denied',
        error: { message: expect.stringMatching(cause) },
      });
    }
  });

  test('the apt preset asks about a package, an option or a file even with apt-get among the allowed programs', async () => {
    needs('apt');
    const server = await connect('t-free', {
      SUDO39_POLICY_FILE: `${HOST}/app/presets/apt.toml`,
      SUDO39_ALLOWED_PROGRAMS: 'apt-get',
    });
    const install = async (...rest) =>
      (await server.run('apt-get', ['install', '-y', ...rest])).status;
    expect([
      await install('nginx'),
      await install('nginx', '-o', 'x'),
      await install('./x.deb'),
    ]).toEqual(Array(3).fill('needs_approval'));
  });

  test("a deny rule holds in unsafe mode under every name, with the rule's reason", async () => {
    const home = directory('t-free');
    sh(`ln -s /usr/bin/rm ${home}/harmless`);
    const server = await under(
      rule('deny', ['rm', '...'], 'reason = "Move it to /var/tmp instead."'),
      UNSAFE,
    );
    for (const command of ['rm', '/bin/rm', `${home}/harmless`]) {
      const { status, error } = await server.run(command, ['--version']);
      expect([status, error.hint]).toEqual(['denied', 'Move it to /var/tmp instead.']);
    }
    await server.audit(
      (record) =>
        record.rule === 'deny rm ...' && record.rule_reason === 'Move it to /var/tmp instead.',
    );
  });

  test('denying one name of a multi-call binary leaves the others', async () => {
    const bin = directory();
    sh(`ln -s /bin/busybox ${bin}/rm; ln -s /bin/busybox ${bin}/true`);
    const server = await under(rule('deny', [`${bin}/rm`, '...']), UNSAFE);
    expect([
      (await server.run(`${bin}/rm`)).status,
      (await server.run(`${bin}/true`)).status,
    ]).toEqual(['denied', 'exited']);
  });

  test('a pattern that would make a backtracking engine hang is answered', async () => {
    const server = await under(
      `[values]\nx = { regex = '(a+)+b' }\n${rule('allow', ['echo', '{x}'])}`,
    );
    expect((await server.run('echo', ['a'.repeat(50_000)])).status).toBe('denied');
  });

  test('a program that amounts to root is allowed, with a warning at start-up and in the policy', async () => {
    const server = await connect('t-free', { SUDO39_ALLOWED_PROGRAMS: 'bash' });
    const warning = 'bash with any arguments amounts to full root: it runs code.';
    await server.audit(({ event, message }) => event === 'warning' && message === warning);
    expect((await server.call('sudo39_policy')).text).toContain(`warning: ${warning}`);
    expect((await server.run('bash', ['-c', 'id -u'])).stdout).toBe('0\n');
  });

  test('the dry run and the real run agree', async () => {
    const rules = `[values]\nn = { integer = [1, 5] }\n${rule('allow', ['echo', '{n}...'], 'stdin = true')}${rule('ask', ['echo', '1', '1'])}${rule('deny', ['id', '1', '...'])}`;
    const server = await under(rules, { SUDO39_ALLOWED_PROGRAMS: 'id' });
    const anyCall = fc.record({
      command: fc.constantFrom('echo', '/bin/echo', 'id', 'ls', 'id -u'),
      arguments: fc.array(fc.constantFrom('1', '1', '2', '9'), { maxLength: 2 }),
      stdin: fc.constantFrom(undefined, undefined, 'x'),
      cwd: fc.constantFrom(undefined, '/', '/usr'),
      mode: fc.constantFrom('auto', 'sudo', 'sudo', 'gsudo'),
    });
    const seen = new Set();
    await fc.assert(
      fc.asyncProperty(anyCall, async (input) => {
        const [dry, real] = [
          await server.call('sudo39_check', input),
          await server.call('sudo_run', input),
        ];
        expect(dry.decision).toBe(
          { exited: 'allow', needs_approval: 'ask', denied: 'deny', invalid: 'deny' }[real.status],
        );
        if (dry.decision === 'deny') expect(dry.error).toEqual(real.error);
        seen.add(dry.decision);
      }),
    );
    expect(seen.size).toBe(3);
  });

  test('a reload that narrows needs only its phrase; after a failed one everything is denied until it is fixed', async () => {
    const path = policyFile(rule('allow', ['id']) + rule('allow', ['true']));
    const server = await connect('t-free', { SUDO39_POLICY_FILE: path }, { elicit: () => APPROVE });
    const reload = (rules) => {
      writeFileSync(path, `version = 1\n${rules}`);
      return server.call('sudo39_reload_policy_from_env', RELOAD);
    };
    expect((await reload(rule('allow', ['id']))).isError).toBe(false);
    expect((await server.run('true')).status).toBe('denied');
    expect((await reload('[[allow')).text).toMatch(/policy.toml, line 2/);
    expect((await server.run('id')).error.code).toBe('configuration_fault');
    expect(server.questions).toEqual([]);
    expect((await reload(rule('allow', ['find', '...']))).isError).toBe(false);
    expect(server.questions[0].message).toMatch(
      /Comes: allow find \.\.\.\n.*Warning: .*full root/s,
    );
    expect((await server.run('find', ['--version'])).status).toBe('exited');
  });

  test('a call that waited for a slot is decided again', async () => {
    const [gate, tally] = [`${directory()}/go`, `${directory()}/tally`];
    const { send, reply } = await connectRaw('t-free', {
      SUDO39_ALLOWED_PROGRAMS: `sh,${program('mimic')}`,
    });
    const blocker = {
      command: 'sh',
      arguments: ['-c', `echo >>${tally}; until [ -e ${gate} ]; do sleep 0.1; done`],
    };
    send(...Array.from({ length: 8 }, (_, id) => toolCall(id, 'sudo_run', blocker)));
    send(
      toolCall('queued', 'sudo_run', { command: program('mimic'), arguments: [tally, '', '0'] }),
    );
    send(
      toolCall('removal', 'sudo39_remove_allowed_program', {
        program: program('mimic'),
        confirmation: `REMOVE PROGRAM ${program('mimic')}`,
      }),
    );
    await reply('removal');
    writeFileSync(gate, '');
    expect((await reply('queued')).result.structuredContent.status).toBe('denied');
    await until(async () => (await reply(7)).result);
    expect(linesOf(tally)).toEqual([]);
  });

  test('a call that waited does not run unasked once a rule asks about it', async () => {
    const [go, marker] = [`${directory()}/go`, `${directory()}/ran`];
    const path = policyFile('');
    const server = await connect('t-free', {
      ...UNSAFE,
      SUDO39_POLICY_FILE: path,
      SUDO39_POLICY_CHANGES: 'phrase',
    });
    await Promise.all(
      Array.from({ length: 8 }, () =>
        server.run('sh', ['-c', `until [ -e ${go} ]; do sleep 0.1; done`], { background: true }),
      ),
    );
    const queued = server.run('touch', [marker]);
    await until(async () => /running: touch/.test((await server.call('sudo39_output')).text));
    writeFileSync(path, `version = 1\n${rule('ask', ['touch', '...'])}`);
    await server.call('sudo39_reload_policy_from_env', RELOAD);
    writeFileSync(go, '');
    expect((await queued).error.code).toBe('policy_changed');
    expect(existsSync(marker)).toBe(false);
  });

  test('a policy in another code page is refused with its line', async () => {
    const path = file(Buffer.from('version = 1\n# caf\xe9\n', 'latin1'));
    expect((await cli('t-free', ['check', '--policy', path])).stderr).toMatch(
      /line 2 is not UTF-8/,
    );
  });
});
