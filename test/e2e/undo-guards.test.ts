import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { copiesOf, STORES } from '../support/changes.ts';
import { connect } from '../support/client.ts';
import { userUnder } from '../support/console.ts';
import { gatedUser } from '../support/gate.ts';
import {
  cli,
  directory,
  file,
  MAIN,
  NODE,
  newTag,
  onHost,
  onTerminal,
  PASSWORD,
  pidsMatching,
  runAs,
  sh,
  until,
} from '../support/host.ts';
import { atConsole, withOwnEtc } from '../support/undo.ts';

onHost('undo under the gate', () => {
  withOwnEtc();

  test('promise 12: if the copy fails after the question said yes, the command does not run', async () => {
    const path = file('precious\n');
    const { run, user } = await atConsole();
    // The disk has room, but for no more files.
    const { changes } = gateLayout(user);
    sh(`mkdir -p ${changes}; mount -t tmpfs -o nr_inodes=8,mode=700 tmpfs ${changes}`);
    onTestFinished(() => void sh(`umount -l ${changes}`));
    expect(await run('rm', [path])).toMatchObject({
      question: expect.stringMatching(/^Undo: yes$/m),
      status: 'denied',
      error: { code: 'not_saved', message: expect.stringContaining('no space left') },
    });
    expect(existsSync(path)).toBe(true);
  });

  test('promise 12: a command whose gate was killed can be undone', async () => {
    const [tag, hosts] = [newTag(), readFileSync('/etc/hosts', 'utf8')];
    const { run, undo, changes, user } = await atConsole();
    const running = run('sh', ['-c', `echo cut >> /etc/hosts; exec sleep ${tag}`]);
    await until(() => pidsMatching(`^sleep ${tag}`).length > 0);
    const [command] = pidsMatching(`^sleep ${tag}`);
    const gate = Number(sh(`ps -o ppid= ${command}`));
    // As in a power cut, the recorder goes too.
    for (const pid of [gate, ...pidsMatching(`changes.mjs record ${user}$`), command])
      process.kill(pid, 'SIGKILL');
    expect((await running).status).toBe('lost');
    const [{ run_id }] = await changes();
    expect([(await undo({ run_id })).status, readFileSync('/etc/hosts', 'utf8')]).toEqual([
      'undone',
      hosts,
    ]);
  });

  test("a signal from the gate's terminal does not reach the recorder", async () => {
    const [tag, top] = [newTag(), directory()];
    const { run, user } = await atConsole();
    const running = run('sh', [
      '-c',
      `until [ -e ${top}/go ]; do sleep 0.1; done; echo ${tag} >/etc/late`,
    ]);
    await until(() => pidsMatching(`^\\S*sh -c until.*${tag}`).length > 0);
    const gate = Number(sh(`ps -o ppid= ${pidsMatching(`^\\S*sh -c until.*${tag}`)[0]}`));
    const groupsOf = (pids) => pids.map((pid) => Number(sh(`ps -o pgid= ${pid}`)));
    const [recorders, [gates]] = [
      groupsOf(pidsMatching(`changes.mjs record ${user}$`)),
      groupsOf([gate]),
    ];
    writeFileSync(`${top}/go`, '');
    expect((await running).changed).toMatch(/^made \/etc\/late/);
    // A terminal signals a whole group, and the agent can give the gate a terminal of its own.
    expect(recorders).not.toEqual([]);
    expect(recorders).not.toContain(gates);
  });

  test('promise 11: an undo whose question said "nothing" does nothing, even if the way is clear by then', async () => {
    const top = directory();
    const { run, undo, user } = await atConsole();
    const own = file('old\n', { owner: user });
    const { run_id } = await run('tee', [own, `${top}/made`], { stdin: 'new\n' });
    writeFileSync(own, 'in the way\n');
    const script = `$| = 1; print "ready";
      sub started { grep { open(my $f, '<', $_); <$f> =~ /\\/undo\\0one\\0\\d+\\.${run_id}/ } glob '/proc/[0-9]*/cmdline' }
      1 until started(); open(my $own, '>', $ARGV[0]); print $own "new\\n"`;
    const clearing = runAs(user, ['/usr/bin/perl', '-e', script, own]);
    onTestFinished(() => void clearing.kill('SIGKILL'));
    await once(clearing.stdout, 'data');
    expect(await undo({ run_id })).toMatchObject({
      question: expect.stringMatching(/^Effect: nothing/m),
      status: 'denied',
    });
    expect(existsSync(`${top}/made`)).toBe(true);
  });

  test("only root reads the store, one user never sees another's changes, and --forget needs an administrator", async () => {
    const path = file('private-words\n', { mode: 0o600 });
    const { run, changes, user } = await atConsole();
    const { run_id } = await run('rm', [path]);
    const store = gateLayout(user).changes;
    expect(sh(`find ${store} -perm /077 -o ! -user root`)).toBe('');
    expect((await runAs(user, ['cat', copiesOf('private-words')[0]])).stderr).toMatch(
      /Permission denied/,
    );

    const stranger = await connect((await gatedUser('unmatched = "ask"\n')).user);
    expect((await stranger.call('sudo39_undo', {})).changes).toEqual([]);
    for (const input of [{ run_id }, { since: run_id }, { run_id: `../${user}/1.${run_id}` }])
      expect((await stranger.call('sudo39_undo', input)).status).toBe('invalid');

    const forget = () =>
      onTerminal(user, [NODE, MAIN, 'changes', '--forget'], [[/password for|Password:/, PASSWORD]]);
    expect([(await forget()).exitCode, copiesOf('private-words').length]).toEqual([1, 1]);
    writeFileSync(`/etc/sudoers.d/${user}`, `${user} ALL=(ALL) ALL\n`, { mode: 0o440 });
    expect(await forget()).toMatchObject({
      exitCode: 0,
      screen: expect.stringMatching(/assword.*copies of 1 change/s),
    });
    expect([copiesOf('private-words'), await changes(), existsSync(`${STORES}/${user}`)]).toEqual([
      [],
      [],
      false,
    ]);
    expect((await cli(user, ['log', '--json'])).stdout).toContain(
      `"action":"forget_changes","answered_by":"${user}"`,
    );
  });

  test('the result and the console say when a command leaves a file that its validator rejects', async () => {
    const path = file('good\n');
    const rule = `[[ask]]\nedit = "${path}"\nvalidate = ["grep", "-q", "good", "{draft}"]\n`;
    const { run, terminal } = await atConsole(`unmatched = "ask"\n${rule}`);
    expect((await run('tee', ['-a', path], { stdin: 'more\n' })).note).toBeUndefined();
    const warning = `The validator of ${path} fails now.`;
    expect((await run('tee', [path], { stdin: 'bad\n' })).note).toContain(warning);
    await terminal.next(new RegExp(warning.replaceAll(' ', '\\s+')));
  });
});

onHost('without the gate', () => {
  test('the question and the tool say that only edits can be undone', async () => {
    const under = await userUnder(false, 'unmatched = "ask"\n');
    const [server, terminal] = [await under.server(), await under.console()];
    const [ran, question] = await Promise.all([
      server.run('touch', [`${directory()}/made`]),
      terminal.answer('y'),
    ]);
    expect([ran.status, question]).toEqual([
      'exited',
      expect.stringMatching(/^Undo: no, without the gate only edits/m),
    ]);
    for (const input of [{}, { run_id: ran.run_id }]) {
      expect(await server.call('sudo39_undo', input)).toMatchObject({
        status: 'denied',
        error: { message: 'Without the gate only edits can be undone.' },
      });
    }
    expect(await cli(under.user, ['changes'], { env: under.env })).toMatchObject({
      exitCode: 1,
      stderr: expect.stringContaining('Without the gate only edits'),
    });
  });
});
