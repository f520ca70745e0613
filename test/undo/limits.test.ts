import { existsSync, readdirSync, readFileSync, statfsSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { readJson, writeJson } from '../../src/undo/store.ts';
import { commandFacts, copiesOf, newStore, STORES, withSmallEtc } from '../support/changes.ts';
import { directory, onHost, sh } from '../support/host.ts';
import { treeOf } from '../support/trees.ts';

const MIB = 1024 * 1024;
const DAY_MS = 24 * 3600 * 1000;

function smallDisk(path = directory()) {
  sh(`mount -t tmpfs -o size=10m,mode=755 tmpfs ${path}`);
  onTestFinished(() => void sh(`umount ${path}`));
  return path;
}

onHost('the limits of undo', () => {
  withSmallEtc();

  test('64 MiB are kept, and one byte more is not', async () => {
    const [top, { run, undo, store }] = [
      treeOf(`truncate -s 64M fits; truncate -s ${64 * MIB + 1} over`),
      newStore(),
    ];
    const over = await run(`rm ${top}/over`);
    expect(over.question).toMatch(
      /^Danger: it destroys .* for good\.\n.*\nUndo: no, it is more than the 64 MiB/,
    );
    expect(await undo(over.runId)).toMatchObject({
      status: 'invalid',
      cause: expect.stringContaining('64 MiB'),
    });
    expect(Number.parseInt(sh(`du -sk ${store}`), 10)).toBeLessThan(1024);

    const fits = await run(`rm ${top}/fits`);
    expect([fits.question, (await undo(fits.runId)).status]).toEqual([
      expect.stringMatching(/Undo: yes$/),
      'undone',
    ]);
    expect(readdirSync(top)).toEqual(['fits']);
  });

  test('a change of access needs no copy, whatever the size', async () => {
    const [top, { run, undo }] = [treeOf('truncate -s 2G large'), newStore()];
    const { question, runId } = await run(`chmod 600 ${top}/large`);
    expect([question, (await undo(runId)).status]).toEqual([
      expect.stringMatching(/Undo: yes$/),
      'undone',
    ]);
    expect(sh(`stat -c %a ${top}/large`)).toBe('644\n');
  });

  test('more than 20,000 entries are not kept', async () => {
    const [top, { run, list }] = [treeOf('seq 20000 | xargs truncate -s 1'), newStore()];
    expect((await run(`rm -r ${top}`)).question).toMatch(
      /^Danger: .*\n.*\nUndo: no, it has more than 20,000 entries/,
    );
    expect([existsSync(top), list()]).toMatchObject([false, [{ can_undo: false }]]);
  });

  test('deleting on a nearly full disk frees the space, and keeps no copy', async () => {
    const [disk, { run }] = [smallDisk(), newStore()];
    writeFileSync(`${disk}/log`, Buffer.alloc(9.5 * MIB, 'crowded\n'));
    const { question } = await run(`rm ${disk}/log`);
    expect(question).toMatch(/^Danger: .*\n.*\nUndo: no, the disk is nearly full/);
    expect([copiesOf('crowded'), statfsSync(disk).bfree]).toEqual([[], statfsSync(disk).blocks]);
  });

  test("no copy may leave the store's own disk nearly full", () => {
    smallDisk(STORES);
    const [top, { look }] = [treeOf('truncate -s 8M fits; truncate -s 9500K crowds'), newStore()];
    expect(
      ['fits', 'crowds'].map((name) => look(commandFacts(['rm', `${top}/${name}`])).undo),
    ).toEqual([
      { level: 'yes' },
      { level: 'no', what: 'the disk is nearly full, so no copy is kept' },
    ]);
  });

  test('past 1 GiB or 30 days the oldest go', async () => {
    const [top, { run, list, store }] = [directory(), newStore()];
    const changes = [];
    for (const name of ['a', 'b', 'c']) changes.push(await run(`touch ${top}/${name}`));
    for (const path of changes.map(({ directory }) => `${directory}/summary.json`))
      writeJson(path, { ...readJson(path), room: 400 * MIB });
    const last = await run(`touch ${top}/d`);
    expect(list().map(({ run_id }) => run_id)).toEqual([
      last.runId,
      changes[2].runId,
      changes[1].runId,
    ]);
    expect(existsSync(changes[0].directory)).toBe(false);

    const now = Date.now();
    const clock = vi.spyOn(Date, 'now').mockReturnValue(now + 29 * DAY_MS);
    onTestFinished(() => clock.mockRestore());
    expect(list()).toHaveLength(3);
    clock.mockReturnValue(now + 31 * DAY_MS);
    expect(list()).toEqual([]);
    await run(`touch ${top}/e`);
    expect(readdirSync(store).filter((name) => /^\d/.test(name))).toHaveLength(1);
  });

  test('tiny files count as the room that they take, in a store of 2.2.0 too', async () => {
    const [top, { run }] = [treeOf('for n in $(seq 1000); do echo $n >$n; done'), newStore()];
    const { directory } = await run(`rm -r ${top}`);
    const summary = `${directory}/summary.json`;
    const taken = Number.parseInt(sh(`du -sk ${directory}`), 10) * 1024;
    expect(taken).toBeGreaterThan(4_000_000);
    expect(readJson(summary).room / taken).toBeCloseTo(1, 1);

    writeJson(summary, { ...readJson(summary), room: undefined });
    await run(`mkdir ${top}`);
    expect(readJson(summary).room / taken).toBeCloseTo(1, 1);
  });

  test("tiny files that would crowd the store's disk are not kept", () => {
    smallDisk(STORES);
    const [top, { look }] = [treeOf('for n in $(seq 2500); do echo $n >$n; done'), newStore()];
    expect(look(commandFacts(['rm', '-r', top])).undo.what).toBe(
      'the disk is nearly full, so no copy is kept',
    );
  });

  test('a change of owner of more than 64 MiB, with a setuid file and one with a capability, is undone', async () => {
    const top =
      treeOf(`truncate -s 64M data; mkdir bin; echo 1 >bin/setuid; echo 2 >bin/capable; chmod 4755 bin/setuid
      setfattr -n security.capability -v 0x0100000200200000000000000000000000000000 bin/capable`);
    const { run, undo } = newStore();
    const access = () =>
      sh(`cd ${top}; stat -c '%n %a %U' data bin/*; cat bin/*; getfattr -d -m - -e hex bin/*`);
    const before = access();
    const { question, runId } = await run(`chown -R daemon ${top}`);
    expect(question).toMatch(/Undo: yes$/);
    expect([await undo(runId), access()]).toMatchObject([{ status: 'undone', left: [] }, before]);
  });

  test('more setuid content than can be read is not promised', () => {
    const [top, { look }] = [treeOf('truncate -s 257M large; chmod 4755 large'), newStore()];
    expect(look(commandFacts(['chown', '-R', 'daemon', top])).question).toMatch(
      /Undo: no, it has more than 256 MiB/,
    );
  });

  test("shred leaves no copy: of an earlier version, under another name, of /etc, or in another user's store", async () => {
    const [top, mine, theirs] = [
      treeOf('echo first-secret >key; echo harmless >other'),
      newStore(),
      newStore('t-free'),
    ];
    writeFileSync('/etc/key', 'second-secret\n');
    const overwritten = await theirs.run(`tee ${top}/key`, { stdin: 'second-secret\n' });
    await mine.run(`cp ${top}/key ${top}/spare`);
    await mine.run(`rm ${top}/spare`);
    const unrelated = await mine.run(`rm ${top}/other`);
    expect(copiesOf('-secret').length).toBeGreaterThanOrEqual(4);

    const { question } = await mine.run(`shred -u ${top}/key /etc/key`);
    expect([question, copiesOf('-secret')]).toEqual([
      expect.stringMatching(/^Danger: .*\nUndo: no/s),
      [],
    ]);
    expect((await theirs.undo(overwritten.runId)).cause).toContain('has been shredded');
    expect((await mine.undo(unrelated.runId)).status).toBe('undone');
    expect([readFileSync(`${top}/other`, 'utf8'), copiesOf('-secret')]).toEqual(['harmless\n', []]);
  });

  test('a pipe is not put back, and the question and the undo say so', async () => {
    const [top, { run, undo }] = [
      treeOf('mkdir run; mkfifo run/pipe; echo 1 >run/pid'),
      newStore(),
    ];
    const { question, runId } = await run(`rm -r ${top}/run`);
    expect(question).toMatch(/^Undo: in part, sockets, pipes and devices/m);
    expect((await undo(runId)).left).toContain(`there is no copy of ${top}/run/pipe`);
    expect(readdirSync(`${top}/run`)).toEqual(['pid']);
  });
});
