import { readdirSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { readChange, writeChange } from '../../src/undo/store.ts';
import { newStore, treeLines, withSmallEtc } from '../support/changes.ts';
import { HOST, NODE, onHost, sh } from '../support/host.ts';
import { mountImage, newDisk } from '../support/loop-disks.ts';
import { treeOf } from '../support/trees.ts';

/** Rewrites a change's record. */
function rewrite({ directory }, edit) {
  writeChange({ directory, change: edit(readChange(directory).change) });
}

/**
 * Only root can write the way to it, so an undo does not insist on the very same directory there.
 */
const rootsDirectory = () => sh('mktemp -d /opt/disk-XXXXXX').trim();

const asOfOldRelease = (change) => ({ ...change, disks: undefined });

/** A restart can give a disk another device number. */
const renumbered = (change) =>
  JSON.parse(JSON.stringify(change).replace(/"(inode|parent)":"\d+:/g, '"$1":"999999:'));

onHost("promise 12: an undo while the files' disk is not mounted", () => {
  withSmallEtc();

  test.each([
    ['rm file', "today's record", (change) => change],
    ['rm file', 'a record of 2.2.0', asOfOldRelease],
    ['rm -r sub', 'a record from before a restart', renumbered],
    ['touch made', "today's record", (change) => change],
  ])('after %s, with %s, is refused until it is mounted again', async (line, _which, edit) => {
    const { top, image } = newDisk({ mountPoint: rootsDirectory() });
    sh(`cd ${top}; echo one >file; mkdir sub; echo two >sub/file`);
    const [before, { run, undo }] = [treeLines(top), newStore()];
    const change = await run(line, { cwd: top });
    rewrite(change, edit);
    sh(`umount ${top}`);
    const { status, cause, question } = await undo(change.runId);
    expect([status, cause, readdirSync(top)]).toEqual([
      'denied',
      expect.stringMatching(/the disk that/),
      [],
    ]);
    expect(question).toContain(cause);
    mountImage(image, top);
    expect([(await undo(change.runId)).status, treeLines(top)]).toEqual(['undone', before]);
  });

  test('is refused with another disk in its place', async () => {
    const [{ top }, { run, undo }] = [newDisk(), newStore()];
    sh(`echo one >${top}/file`);
    const { runId } = await run(`rm ${top}/file`);
    sh(`umount ${top}`);
    // mkfs.ext4 keeps the time of a disk's making in whole seconds.
    await sleep(1100);
    newDisk({ mountPoint: top });
    expect([(await undo(runId)).status, readdirSync(top)]).toEqual(['denied', ['lost+found']]);
  });

  test('is refused where a bind mount of the same disk is gone', async () => {
    const [top, source, { run, undo }] = [rootsDirectory(), treeOf('echo one >file'), newStore()];
    sh(`mount --bind ${source} ${top}`);
    const { runId } = await run(`rm ${top}/file`);
    sh(`umount ${top}`);
    expect([(await undo(runId)).status, readdirSync(top)]).toEqual(['denied', []]);
  });

  test('is refused where a disk has been mounted over the directory', async () => {
    const [top, { run, undo }] = [rootsDirectory(), newStore()];
    sh(`echo one >${top}/file`);
    const { runId } = await run(`rm ${top}/file`);
    newDisk({ mountPoint: top });
    expect([(await undo(runId)).status, readdirSync(top)]).toEqual(['denied', ['lost+found']]);
  });

  test("is not refused for a directory of root's that was made anew on the same disk", async () => {
    const [{ top }, { run, undo }] = [newDisk({ mountPoint: rootsDirectory() }), newStore()];
    sh(`cd ${top}; mkdir sub; echo one >sub/file`);
    const change = await run(`rm ${top}/sub/file`);
    rewrite(change, renumbered);
    sh(`cd ${top}; mkdir fresh; rmdir sub; mv fresh sub`);
    expect([(await undo(change.runId)).status, readdirSync(`${top}/sub`)]).toEqual([
      'undone',
      ['file'],
    ]);
  });
});

onHost('promise 12: an undo that the kernel would stop half way touches nothing', () => {
  withSmallEtc();

  test.each([
    ['tee a/x b/y c/z', 'chattr +a b/y', 'it is append-only'],
    ['tee a/x b/y c/z', 'chattr +i b/y', 'it is immutable'],
    ['chmod -R go= a b c', 'chattr +a b/y', 'it is append-only'],
    ['chmod -R go= a b c', 'chattr +a b', 'it is append-only'],
    ['touch a/new b/new c/new', 'chattr +a b/new', 'it is append-only'],
    ['touch a/new b/new c/new', 'chattr +a b', 'its directory is append-only'],
    ['rm a/x b/y c/z', 'chattr +a b', 'its directory is append-only'],
    ['ln -sf x b/link', 'chattr +i b', 'its directory is immutable'],
    ['touch a/new b/new c/new', 'mount --bind -o ro b b', 'it is on a read-only disk'],
    ['mkdir a/new b/new c/new', 'mount --bind b/new b/new', 'something is mounted at'],
  ])('after %s and %s', async (line, script, why) => {
    const [{ top }, { run, undo }] = [newDisk(), newStore()];
    sh(`cd ${top}; mkdir a b c; echo 1 >a/x; echo 2 >b/y; echo 3 >c/z; ln -s y b/link`);
    const { runId } = await run(line, { cwd: top, stdin: 'new\n' });
    await run(`touch ${top}/later`);
    sh(`cd ${top}; ${script}`);
    const before = treeLines(top);
    const { status, cause, question } = await undo('--since', runId);
    expect([status, cause, treeLines(top)]).toEqual([
      'denied',
      expect.stringContaining(why),
      before,
    ]);
    expect(question).toContain(cause);
  });

  test('a file that is written in place has no room to grow', async () => {
    const [{ top }, { run, undo }] = [newDisk(), newStore()];
    sh(
      `cd ${top}; head -c 2M /dev/urandom >file; touch view; mount --bind file view; echo old >other`,
    );
    const { runId } = await run('tee file other', { cwd: top, stdin: 'new\n' });
    sh(`cd ${top}; head -c 16M /dev/zero >filler 2>/dev/null || truncate -s -1M filler`);
    expect(await undo(runId)).toMatchObject({
      status: 'denied',
      cause: expect.stringContaining('no space left'),
    });
    expect(sh(`cd ${top}; cat file other`)).toBe('new\nnew\n');
  });
});

onHost('a sparse file', () => {
  withSmallEtc();
  const SPARSE =
    'echo start >image; echo middle | dd of=image bs=1M seek=20 status=none; truncate -s 40M image';

  test.each([
    ['rm image', SPARSE],
    ['truncate -s 0 image', `${SPARSE}; touch view; mount --bind image view`],
  ])('of 40 MB comes back on a disk of 16 MB with its holes, after %s', async (line, script) => {
    const [{ top }, { run, undo }] = [newDisk(), newStore()];
    sh(`cd ${top}; ${script}`);
    const described = () => sh(`cd ${top}; sha256sum image; stat -c '%s %b' image`);
    const before = described();
    const { runId } = await run(line, { cwd: top });
    expect([(await undo(runId)).status, described()]).toEqual(['undone', before]);
  });

  test('is not made of a file of zeros that had no holes', async () => {
    const [top, { run, undo }] = [treeOf('head -c 1M /dev/zero >swap'), newStore()];
    const { runId } = await run(`rm ${top}/swap`);
    expect([(await undo(runId)).status, statSync(`${top}/swap`).blocks]).toEqual(['undone', 2048]);
  });
});

onHost('without perl', () => {
  withSmallEtc();

  test('python3 finds an append-only file', async () => {
    const [{ top }, { run, undoFacts }] = [newDisk(), newStore()];
    const { runId } = await run(`touch ${top}/made`);
    sh(`chattr +a ${top}/made; mount --bind /dev/null /usr/bin/perl`);
    onTestFinished(() => void sh('umount /usr/bin/perl'));
    const words = undoFacts(runId).plan.args.join(' ');
    expect(sh(`${NODE} ${HOST}/app/dist/changes.mjs undo t-none ${words} || true`)).toContain(
      'it is append-only',
    );
  });
});
