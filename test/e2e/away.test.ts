import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { openTerminal, ROUTES, userUnder } from '../support/console.ts';
import { approveAtGate } from '../support/gate.ts';
import {
  approveOnTerminal,
  asUser,
  cli,
  directory,
  file,
  linesOf,
  newTag,
  onHost,
  PASSWORD,
  pidsMatching,
  script,
  sh,
  until,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';
import { newKey, SSH_OPTIONS, startSshd } from '../support/sshd.ts';
import { needs } from '../support/tools.ts';
import { withOwnEtc } from '../support/undo.ts';

const RULES = `unmatched = "ask"\n[values]\nword = { regex = '[a-z]+' }\n${rule('ask', ['echo', '{word}'])}`;
const NOTICE =
  /^sudo39 waits for your answer to question ([0-9a-f]{8}), from [a-z0-9-]+ on [A-Za-z0-9-]+\.$/;
const SECRET = '--hunter2<b>*';

/** A user whose notifier writes down who ran it, and with what. */
async function notified(hasGate) {
  const under = await userUnder(hasGate, RULES);
  const log = `${directory(under.user)}/notices`;
  const env = { ...under.env, SUDO39_NOTIFY: script(`echo "$(id -un)|$#|$*" >> ${log}`) };
  function ids() {
    return linesOf(log).map((line) => {
      const [account, count, notice] = line.split('|');
      expect([account, count, notice]).toEqual([under.user, '1', expect.stringMatching(NOTICE)]);
      return NOTICE.exec(notice)[1];
    });
  }
  return { ...under, env, ids };
}

function age(user, hasGate, minutes) {
  const path = hasGate ? gateLayout(user).approvals : `/home/${user}/.local/state/sudo39/approvals`;
  sh(`touch -d '${minutes} minutes ago' ${path}/*`);
}

onHost('a person who is away', () => {
  withOwnEtc();

  describe.each(ROUTES)('%s', (_route, hasGate) => {
    const approve = hasGate ? approveAtGate : approveOnTerminal;

    test('finds a question after 40 minutes, and their yes is good for five', async () => {
      const under = await userUnder(hasGate, RULES);
      const server = await under.server();
      async function afterYes(minutes) {
        const { approval_id } = await server.run('echo', ['back']);
        age(under.user, hasGate, 40);
        expect((await approve(under.user, approval_id)).exitCode).toBe(0);
        age(under.user, hasGate, minutes);
        return server.run('echo', ['back']);
      }
      expect((await afterYes(4)).stdout).toBe('back\n');
      const { status, approval_id } = await afterYes(6);
      expect(status).toBe('needs_approval');
      age(under.user, hasGate, 61);
      expect((await approve(under.user, approval_id)).screen).toContain('expires after an hour');
    });

    test('is told at once with no console, once for each question, whoever asks it', async () => {
      const { user, env, ids, server: connect } = await notified(hasGate);
      const server = await connect(env);
      const ofRun = () => server.run('printf', [SECRET], { stdin: SECRET, reason: SECRET });
      const ofSteps = () =>
        server.call('sudo39_steps', { steps: [{ command: 'id' }, { command: 'uname' }] });
      const briefly = { env: { ...env, SUDO39_PROMPT_TIMEOUT_SECS: '1' } };
      const ofCli = async (...args) =>
        /approve ([0-9a-f]{8})/.exec((await cli(user, args, briefly)).stderr)[1];
      const askAll = async () => [
        (await ofRun()).approval_id,
        (await ofSteps()).approval_id,
        (await server.call('sudo39_edit', { path: `/etc/${user}.conf`, content: SECRET }))
          .approval_id,
        await ofCli('run', '--', 'echo', 'run'),
        await ofCli('wrap', '--', 'sudo', 'echo', 'wrap'),
      ];
      const asked = await askAll();
      expect([new Set(asked).size, await askAll()]).toEqual([5, asked]);
      await sleep(500);
      expect(ids().sort()).toEqual(asked.sort());
    });

    test('is told after ten seconds at a console, and not of what a key, t or a pass answers', async () => {
      const { env, ids, server: connect, console: open } = await notified(hasGate);
      const [server, other, terminal] = [await connect(env), await connect(env), await open()];
      await Promise.all([server.run('echo', ['a']), terminal.answer('t')]);
      expect((await server.run('echo', ['b'])).stdout).toBe('b\n');
      await Promise.all([
        server.run('uname'),
        terminal.answer('p').then(() => terminal.answer('e')),
      ]);
      expect((await server.run('id', ['-u'])).stdout).toBe('0\n');

      const [askedAt, calling] = [Date.now(), other.run('id', ['-g'])];
      const [, id] = /.*== (\w{8})/s.exec(await terminal.question());
      await until(() => ids().length > 0, 25_000);
      expect([ids(), Date.now() - askedAt >= 10_000]).toEqual([[id], true]);
      await terminal.press('y');
      expect((await calling).stdout).toBe('0\n');
    });
  });

  test('is told of an undo that waits', async () => {
    const { user, env, ids, server: connect } = await notified(true);
    const [server, path] = [await connect({ SUDO39_NOTIFY: 'off' }), `${directory()}/made`];
    await approveAtGate(user, (await server.run('touch', [path])).approval_id);
    const { stderr } = await cli(user, ['undo', (await server.run('touch', [path])).run_id], {
      env,
    });
    await until(() => ids().length > 0);
    expect(stderr).toContain(`approve ${ids()}`);
  });

  test('gets the push of the manual, and answers over SSH while a console is open at the desk', async () => {
    needs('curl');
    const pushes = [];
    const service = createServer(async (request, response) => {
      pushes.push(await text(request));
      response.end();
    });
    await once(service.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void service.close());
    const [example] = /#!\/bin\/sh\n.*?(?=```)/s.exec(readFileSync('docs/away.md', 'utf8'));
    const local = example.replace(/https:\/\/[^/]+/g, `http://127.0.0.1:${service.address().port}`);
    const under = await userUnder(true, RULES);
    const server = await under.server({ SUDO39_NOTIFY: file(local, { mode: 0o755 }) });
    const key = newKey();
    sh(`chmod 644 ${key}.pub`);
    const port = await startSshd(`AuthorizedKeysFile ${key}.pub\nStrictModes no\n`);

    await under.console();
    const calling = server.run('echo', ['phone']);
    await until(() => pushes.length > 0, 25_000);
    const login = [
      'ssh',
      '-t',
      ...SSH_OPTIONS,
      '-i',
      key,
      '-p',
      `${port}`,
      `${under.user}@127.0.0.1`,
    ];
    const phone = openTerminal('root', [...login, 'sudo39-approve', NOTICE.exec(pushes[0])[1]]);
    await phone.next(/password for|Password:/);
    phone.type(`${PASSWORD}\n`);
    expect(await phone.next(/\[y\/N\]/)).toContain('$ echo phone');
    await phone.press('y\r');
    expect((await calling).stdout).toBe('phone\n');
  });

  test('a notifier that hangs holds nothing up, and is ended with its children', {
    timeout: 90_000,
  }, async () => {
    const [{ user, env }, tag] = [await userUnder(false, RULES), newTag()];
    const SUDO39_NOTIFY = script(`trap '' TERM; sleep ${tag} & sleep ${tag}`);
    expect(
      (await cli(user, ['run', '--', 'id'], { env: { ...env, SUDO39_NOTIFY } })).stderr,
    ).toContain('approve');
    await until(() => pidsMatching(`^sleep ${tag}`).length === 2);
    await until(() => pidsMatching(`^sleep ${tag}`).length === 0, 45_000);
  });

  test('a notifier that fails or cannot be run is named, and the question stands', async () => {
    const under = await userUnder(false, RULES);
    for (const [SUDO39_NOTIFY, words, isForDoctor] of [
      [script('exit 3'), 'ended with exit code 3', false],
      [file('#!/bin/sh\n'), 'is not a program that this user can run', true],
      ['logger -t sudo39', 'is not a program that this user can run', true],
    ]) {
      const server = await under.server({ SUDO39_NOTIFY });
      expect((await server.run('printf', [SUDO39_NOTIFY])).status).toBe('needs_approval');
      await until(() =>
        under
          .records()
          .some(({ message }) => message?.includes(SUDO39_NOTIFY) && message.includes(words)),
      );
      const { stdout } = await cli(under.user, ['doctor', '--json'], {
        env: { ...under.env, SUDO39_NOTIFY },
      });
      expect(
        JSON.parse(stdout).problems.some(({ message }) => message.includes(SUDO39_NOTIFY)),
      ).toBe(isForDoctor);
    }
  });

  test("unset, the real notify-send reaches the user's bus, though the client passes no variable", async () => {
    needs('libnotify-bin');
    const under = await userUnder(false, RULES);
    const home = `/run/user/${sh(`id -u ${under.user}`).trim()}`;
    sh(`mkdir -p /run/user; install -d -m 700 -o ${under.user} ${home}`);
    function start(...words) {
      const [command, ...args] = [...asUser(under.user), ...words];
      const child = spawn(command, args, {
        env: { DBUS_SESSION_BUS_ADDRESS: `unix:path=${home}/bus` },
      });
      onTestFinished(() => void child.kill());
      return child;
    }
    start('/usr/bin/dbus-daemon', '--session', `--address=unix:path=${home}/bus`);
    await until(() => existsSync(`${home}/bus`));
    let heard = '';
    start('/usr/bin/dbus-monitor', '--session').stdout.on('data', (chunk) => {
      heard += chunk;
    });
    await until(() => heard.includes('NameLost'));
    // No desktop is there to answer, so notify-send gets no further than this call.
    const hasCalled = () => /destination=org.freedesktop.Notifications/.test(heard);
    await (await under.server({ SUDO39_NOTIFY: 'off' })).run('echo', ['off']);
    await sleep(1000);
    expect(hasCalled()).toBe(false);
    await (await under.server()).run('echo', ['desktop']);
    await until(hasCalled);
  });
});
