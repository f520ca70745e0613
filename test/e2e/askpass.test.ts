import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect, toolCall, UNSAFE } from '../support/client.ts';
import {
  directory,
  file,
  isSudoRs,
  linesOf,
  MAIN,
  NEEDS_PASSWORD,
  NODE,
  newTag,
  newUser,
  onHost,
  onTerminal,
  PASSWORD,
  pidsMatching,
  script,
  sh,
  withMounts,
  withSudoers,
} from '../support/host.ts';

const TYPES_PASSWORD = `echo '${PASSWORD}'`;
const asking = (helper, env = {}, options = {}, user = 't-password') =>
  connect(user, { ...UNSAFE, SUDO39_ASKPASS: script(helper), ...env }, options);
const notes = (user = 't-password') => `${directory(user)}/notes`;

onHost('sudo with an askpass helper', () => {
  test('promise 4: the password never passes through the server, and the prompt shows the command inert', async () => {
    const [prompt, audit] = [notes(), notes()];
    const server = await asking(`printf %s "$1" >${prompt}; ${TYPES_PASSWORD}`, {
      SUDO39_AUDIT_FILE: audit,
    });
    const result = await server.run('echo', ['100%u', 'a\nb\u202e']);
    expect(result).toMatchObject({ status: 'exited', launcher: 'sudo', stderr: '' });
    const ours =
      'sudo39: an AI agent asks to run, as root: /usr/bin/echo 100%u "a\\nb\\u202e"\nPassword for t-password: ';
    expect(readFileSync(prompt, 'utf8')).toBe(isSudoRs ? `[sudo: ${ours}] Password: ` : ours);
    expect(JSON.stringify(result) + server.stderr() + readFileSync(audit, 'utf8')).not.toContain(
      PASSWORD,
    );
  });

  test("time at the prompt is not the command's, whose own limit still holds", async () => {
    const server = await asking(`sleep 3; ${TYPES_PASSWORD}`, { SUDO39_TIMEOUT_SECS: '2' });
    expect(await server.run('sleep', ['1'])).toMatchObject({ status: 'exited', exit_code: 0 });
    const tag = newTag();
    expect((await server.run('sleep', [tag])).status).toBe('timed_out');
    expect(pidsMatching(tag)).toEqual([]);
  });

  test("the command's clock starts even where /proc hides root's processes", async () => {
    const before = withMounts('mount -t proc -o hidepid=2 proc /proc');
    const server = await asking(TYPES_PASSWORD, { SUDO39_TIMEOUT_SECS: '1' }, { before });
    const tag = newTag();
    expect(await server.run('sleep', [tag])).toMatchObject({ status: 'timed_out' });
    expect(pidsMatching(tag)).toEqual([]);
  });

  test('stdin reaches the command and never the prompt', async () => {
    const overheard = notes();
    const server = await asking(`timeout 0.5 cat >${overheard}; ${TYPES_PASSWORD}`);
    expect((await server.run('cat', [], { stdin: 'for the command' })).stdout).toBe(
      'for the command',
    );
    expect(readFileSync(overheard, 'utf8')).toBe('');
  });

  test('after a dismissal or a wrong password auto tries nothing else, and three in a minute earn a rest', async () => {
    // polkit would let this user through. sudo-rs asks only those whom sudoers lists.
    const listed = isSudoRs ? { before: withSudoers('t-polkit ALL=(ALL) ALL') } : {};
    const wrong = await (await asking('echo wrong', {}, listed, 't-polkit')).run('id');
    expect(wrong).toMatchObject({
      status: 'elevation_failed',
      launcher: 'sudo',
      error: { code: 'authentication_failed' },
    });

    const shown = notes('t-polkit');
    const server = await asking(`echo shown >>${shown}; exit 1`, {}, listed, 't-polkit');
    for (let count = 0; count < 3; count++) {
      const { launcher, error } = await server.run('id');
      expect([launcher, error.code]).toEqual(['sudo', 'dismissed']);
      expect(error.hint).toMatch(/DISPLAY.*DBUS_SESSION_BUS_ADDRESS/);
    }
    const fourth = await server.run('id');
    expect(fourth).toMatchObject({ status: 'denied', error: { code: 'rate_limited' } });
    expect(fourth.error.hint).toMatch(/Retry in \d+ seconds/);
    expect(linesOf(shown)).toHaveLength(3);
  });

  test("a second try's words are not the command's, and output beside a prompt's failure leaves doubt", async () => {
    const tried = notes();
    const server = await asking(
      `[ -e ${tried} ] && ${TYPES_PASSWORD} || { touch ${tried}; echo wrong; }`,
    );
    expect(await server.run('id', ['-u'])).toMatchObject({ stdout: '0\n', stderr: '' });
    const mimicry = await server.run('sh', [
      '-c',
      'echo out; echo "sudo: no password was provided" >&2; exit 1',
    ]);
    expect(mimicry.status).toMatch(/^(lost|exited)$/);
  });

  test('a right password for a user whom sudoers does not list is host_refused', async () => {
    const result = await (await asking(TYPES_PASSWORD, {}, {}, 't-none')).run('id');
    expect(result).toMatchObject({ status: 'elevation_failed', error: { code: 'host_refused' } });
  });

  test('an unanswered prompt is withdrawn', async () => {
    const tag = newTag();
    const result = await (await asking(`sleep ${tag}`, { SUDO39_PROMPT_TIMEOUT_SECS: '1' })).run(
      'id',
    );
    expect(result).toMatchObject({ status: 'elevation_failed', error: { code: 'prompt_timeout' } });
    expect(pidsMatching(tag)).toEqual([]);
  });

  test('prompts come one at a time', async () => {
    const log = notes();
    const server = await asking(
      `echo open >>${log}; sleep 0.3; echo closed >>${log}; ${TYPES_PASSWORD}`,
    );
    await Promise.all([server.run('id'), server.run('id')]);
    expect(linesOf(log)).toEqual(['open', 'closed', 'open', 'closed']);
  });

  test('a missing helper is named', async () => {
    const server = await connect('t-password', { ...UNSAFE, SUDO39_ASKPASS: '/no/helper' });
    expect((await server.run('id', [], { mode: 'sudo' })).error.message).toMatch(
      /SUDO39_ASKPASS names "\/no\/helper"/,
    );
  });

  test("the desktop is found in the client's own variables and in the user's own sockets", async () => {
    const user = newUser('ALL=(ALL) ALL');
    const runtime = `/run/user/${sh(`id -u ${user}`).trim()}`;
    sh(
      `mkdir -p ${runtime}; touch ${runtime}/bus ${runtime}/wayland-0 ${runtime}/wayland-1; chown ${user} ${runtime} ${runtime}/bus ${runtime}/wayland-1`,
    );
    const seen = notes(user);
    const strippingClient = [
      '/usr/bin/env',
      'DISPLAY=:7',
      'API_TOKEN=x',
      '/bin/sh',
      '-c',
      'env -u DISPLAY "$@"; exit',
      'sh',
    ];
    await (
      await asking(`env >${seen}; ${TYPES_PASSWORD}`, {}, { after: strippingClient }, user)
    ).run('id');
    expect(linesOf(seen)).toEqual(
      expect.arrayContaining([
        'DISPLAY=:7',
        `DBUS_SESSION_BUS_ADDRESS=unix:path=${runtime}/bus`,
        'WAYLAND_DISPLAY=wayland-1',
      ]),
    );
    expect(linesOf(seen)).not.toContain('API_TOKEN=x');
  });

  test("a login is not shared with the client's terminal, and a command cannot open that terminal", async () => {
    const call = toolCall(1, 'sudo_run', {
      command: 'sh',
      arguments: ['-c', 'id -u; echo scribble >/dev/tty'],
    });
    const params = {
      protocolVersion: '2025-11-25',
      capabilities: {},
      clientInfo: { name: 'script', version: '1' },
    };
    const lines = [{ id: 0, method: 'initialize', params }, call].map((message) =>
      JSON.stringify({ jsonrpc: '2.0', ...message }),
    );
    const [request, reply] = [file(`${lines.join('\n')}\n`), notes()];
    const client = `{ cat ${request}; until grep -q structuredContent ${reply}; do sleep 0.1; done; } | ${NODE} ${MAIN} >${reply} 2>/dev/null; sudo -n id`;
    const { screen } = await onTerminal('t-password', ['sh', '-c', client], [], {
      ...UNSAFE,
      SUDO39_ASKPASS: script(TYPES_PASSWORD),
    });
    expect(JSON.parse(linesOf(reply)[1]).result.structuredContent.stdout).toBe('0\n');
    expect(screen.trim()).toBe(NEEDS_PASSWORD);
  });
});
