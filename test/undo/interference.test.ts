import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { FilePlan } from '../../src/undo/file-plan.ts';
import { Restoration } from '../../src/undo/restore.ts';
import { commandFacts, newStore, runPlan, treeLines, withSmallEtc } from '../support/changes.ts';
import { directory, onHost, sh } from '../support/host.ts';
import { treeOf } from '../support/trees.ts';

const textOf = (path) => readFileSync(path, 'utf8');

onHost('promise 12: an undo touches nothing that others have changed', () => {
  withSmallEtc();

  async function deletedInHome() {
    const top = treeOf(
      'mkdir -p home/app guarded; echo one >home/app/conf; chown -R t-none home/app guarded',
    );
    const store = newStore();
    const swap = () => sh(`cd ${top}/home; mv app away; ln -s ../guarded app`);
    return { top, swap, ...store, change: await store.run(`rm ${top}/home/app/conf`) };
  }

  test('a directory on the way has become a link', async () => {
    const { top, swap, undo, change } = await deletedInHome();
    swap();
    const before = treeLines(top);
    const { status, cause } = await undo(change.runId);
    expect([status, cause]).toEqual([
      'denied',
      `${top}/home/app has changed since ${change.runId}`,
    ]);
    expect(treeLines(top)).toEqual(before);
  });

  test.each(['prepare', 'commit'])('it becomes one just before the step %s', async (step) => {
    const { top, swap, change } = await deletedInHome();
    const restoration = new Restoration(
      change.directory,
      new FilePlan([change]).undo(change).moves,
    );
    if (step === 'commit') restoration.prepare();
    swap();
    expect(() => restoration[step]()).toThrow(`${top}/home/app has become a link`);
    expect(readdirSync(`${top}/guarded`)).toEqual([]);
  });

  test.each([
    ['its content', 'echo theirs >b'],
    ['its mode', 'chmod 600 b'],
    ['its access list', 'setfacl -m u:daemon:r b'],
    ['being deleted', 'rm b'],
    ['becoming a link', 'ln -sf a b'],
  ])('one of two files has changed by %s', async (_how, script) => {
    const [top, { run, undo }] = [treeOf('echo old >a; echo old >b'), newStore()];
    const { runId } = await run('tee a b', { cwd: top, stdin: 'new\n' });
    sh(`cd ${top}; ${script}`);
    const before = treeLines(top);
    expect(await undo(runId)).toMatchObject({
      status: 'denied',
      cause: `${top}/b has changed since ${runId}`,
    });
    expect(treeLines(top)).toEqual(before);
  });

  test('a change that cannot be put back whole is not begun', async () => {
    const [top, { run, undo }] = [treeOf('mkdir a b; echo 1 >a/x; echo 2 >b/y'), newStore()];
    const { runId } = await run('rm a/x b/y', { cwd: top });
    sh(`mount --bind -o ro ${top}/b ${top}/b`);
    onTestFinished(() => void sh(`umount ${top}/b`));
    const before = treeLines(top);
    const { status, cause } = await undo(runId);
    expect([status, cause, treeLines(top)]).toEqual([
      'denied',
      expect.stringContaining('read-only'),
      before,
    ]);
    expect(cause).toContain(`${top}/b/y`);
  });

  test.each([
    ['one user', 't-none'],
    ['two users', 't-free'],
  ])(
    "commands of %s overlap, and neither undo takes back the other's work",
    async (_who, other) => {
      const [one, two] = [newStore(), newStore(other)];
      for (const name of ['one', 'two']) writeFileSync(`/etc/${name}`, 'old\n');
      const known = one.look(commandFacts(['tee', '/etc/one'], { stdin: 'new\n' }));
      const unknown = two.look(commandFacts(['sh', '-c', 'cd /etc; echo new >two']));
      const ends = [await one.begin(known), await two.begin(unknown)];
      for (const facts of [known, unknown]) runPlan(facts);
      const [first, second] = [await ends[0](), await ends[1]()];
      expect([first.account, second.account]).toEqual([
        'changed /etc/one',
        expect.stringMatching(/^changed \/etc\/two;/),
      ]);

      expect((await two.undo(second.runId)).status).toBe('undone');
      expect([textOf('/etc/one'), textOf('/etc/two')]).toEqual(['new\n', 'old\n']);
      writeFileSync('/etc/two', 'later\n');
      expect((await one.undo(first.runId)).status).toBe('undone');
      expect([textOf('/etc/one'), textOf('/etc/two')]).toEqual(['old\n', 'later\n']);
    },
  );

  test('what either of two unknown commands may have done is named, and left', async () => {
    const [one, two] = [newStore(), newStore('t-free')];
    const looks = [one, two].map(({ look }, at) =>
      look(commandFacts(['sh', '-c', `cd /etc; touch made-${at}`])),
    );
    const ends = [await one.begin(looks[0]), await two.begin(looks[1])];
    for (const facts of looks) runPlan(facts);
    for (const [at, { undo }] of [one, two].entries()) {
      const { account, runId } = await ends[at]();
      expect(account).toContain('perhaps /etc/made-0 and /etc/made-1, unless something else');
      expect((await undo(runId)).status).toBe('invalid');
    }
    expect([existsSync('/etc/made-0'), existsSync('/etc/made-1')]).toEqual([true, true]);
  });

  test("a person's own edit of /etc during a file command is left", async () => {
    const [top, { look, begin, undo }] = [directory(), newStore()];
    const looked = look(commandFacts(['touch', `${top}/made`]));
    const end = await begin(looked);
    runPlan(looked);
    writeFileSync('/etc/by-hand', 'theirs\n');
    const { account, runId } = await end();
    expect(account).toContain('meanwhile /etc/by-hand changed too');
    expect([(await undo(runId)).status, readdirSync(top), textOf('/etc/by-hand')]).toEqual([
      'undone',
      [],
      'theirs\n',
    ]);
  });

  test('a command that still runs is not undone', async () => {
    const { look, begin, undo, list } = newStore();
    await begin(look(commandFacts(['touch', `${directory()}/made`])));
    expect(await undo(list()[0].run_id)).toMatchObject({
      status: 'denied',
      cause: expect.stringMatching(/still running/),
    });
  });
});
