import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { cli, directory, onHost, sh } from '../support/host.ts';
import { atConsole, describeTree, withOwnEtc } from '../support/undo.ts';

onHost('promise 12: undo puts back all that a command changed, or nothing', () => {
  withOwnEtc();

  test('rm -rf of a tree with links, odd names, access lists and several owners', async () => {
    const top = directory();
    sh(`cd ${top}; mkdir -p tree/sub/deep; cd tree
      echo one > a; ln a sub/hard; ln -s a link; echo two > "$(printf 'odd\\n\\377')"; cp /bin/true sub/capable
      chown daemon:daemon sub/deep; chown -h daemon link; chmod 2750 sub; chmod 4755 sub/capable
      setfacl -m u:daemon:r a; setfacl -d -m u:daemon:rx sub; setfattr -n trusted.note -v kept a
      setfattr -n security.capability -v 0x0100000200200000000000000000000000000000 sub/capable`);
    const before = describeTree(top);
    const { run, undo, changes, user } = await atConsole();
    const removed = await run('rm', ['-rf', `${top}/tree`]);
    expect(removed.question).toMatch(/^Undo: yes$/m);
    expect(removed.question).not.toContain('Danger');
    expect([existsSync(`${top}/tree`), removed.changed]).toEqual([
      false,
      expect.stringMatching(/^deleted 8 paths/),
    ]);
    expect(await changes()).toMatchObject([
      { run_id: removed.run_id, command: `rm -rf ${top}/tree`, can_undo: true },
    ]);
    expect((await cli(user, ['changes', removed.run_id])).stdout).toContain(
      `  deleted ${top}/tree/sub/hard`,
    );

    const undone = await undo({ run_id: removed.run_id });
    expect(undone).toMatchObject({
      status: 'undone',
      left: [],
      question: expect.stringMatching(/Effect: puts back 8 paths/),
    });
    expect(describeTree(top)).toBe(before);

    // An undo is itself a change.
    expect((await undo({ run_id: undone.run_id })).status).toBe('undone');
    expect(existsSync(`${top}/tree`)).toBe(false);
    expect((await undo({ run_id: removed.run_id })).status).toBe('undone');
    expect(describeTree(top)).toBe(before);
  });

  test('what an unknown command does to /etc is listed and put back', async () => {
    const hosts = readFileSync('/etc/hosts', 'utf8');
    const { run, undo, records } = await atConsole();
    const ran = await run('sh', ['-c', 'echo s3cret | rev >> /etc/hosts']);
    expect(ran).toMatchObject({
      changed: expect.stringMatching(/^changed \/etc\/hosts;/),
      question: expect.stringMatching(/^Undo: in part/m),
    });
    const undone = await undo({ run_id: ran.run_id });
    expect(undone).toMatchObject({
      status: 'undone',
      question: expect.stringContaining('\n-terc3s\n'),
    });
    expect(readFileSync('/etc/hosts', 'utf8')).toBe(hosts);
    expect(JSON.stringify([records(), { ...undone, question: '' }])).not.toContain('terc3s');
  });

  test('since takes back a job of commands and edits on one question', async () => {
    const top = directory();
    writeFileSync(`${top}/conf`, 'port = 1\n');
    const { run, undo, approved, server } = await atConsole();
    const [before, accounts] = [describeTree(top), describeTree('/etc')];
    const first = await run('useradd', ['--system', 'shop']);
    await run('mkdir', ['-p', `${top}/shop/data`]);
    await run('cp', [`${top}/conf`, `${top}/shop/`]);
    await approved(server.call('sudo39_edit', { path: `${top}/conf`, old: '1', new: '2' }));
    await run('chown', ['-R', 'shop', top]);
    await run('mv', [`${top}/conf`, `${top}/shop/conf`]);
    expect(await undo({ since: first.run_id })).toMatchObject({ status: 'undone', left: [] });
    expect([describeTree(top), describeTree('/etc')]).toEqual([before, accounts]);
  });

  test('nothing is touched after a later change, which is named, and a filled directory stays', async () => {
    const top = directory();
    const { run, undo } = await atConsole();
    const made = await run('mkdir', ['-p', `${top}/a/b`]);
    const first = await run('tee', [`${top}/one`, `${top}/two`], { stdin: 'first\n' });
    const later = await run('tee', [`${top}/two`], { stdin: 'later\n' });
    const refused = await undo({ run_id: first.run_id });
    expect(refused.status).toBe('denied');
    expect(refused.error.message).toContain(
      `${top}/two has changed since ${first.run_id}, by the later change ${later.run_id}`,
    );
    expect(readFileSync(`${top}/one`, 'utf8')).toBe('first\n');

    writeFileSync(`${top}/a/data`, 'theirs');
    expect(await undo({ run_id: made.run_id })).toMatchObject({
      status: 'undone',
      left: [expect.stringContaining(`${top}/a,`)],
    });
    expect([existsSync(`${top}/a/b`), existsSync(`${top}/a/data`)]).toEqual([false, true]);
  });
});
