import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, writeSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { changeNames } from '../../src/core/gate/changes.ts';
import { sha256 } from '../../src/core/hash.ts';
import { FilePlan, STAGE_PREFIX } from '../../src/undo/file-plan.ts';
import { Restoration } from '../../src/undo/restore.ts';
import { capture } from '../../src/undo/state.ts';
import { readChange, writeChange } from '../../src/undo/store.ts';
import { commandFacts, newStore, runPlan, treeLines, withSmallEtc } from '../support/changes.ts';
import { asUser, file, onHost, runAs, sh } from '../support/host.ts';
import { treeOf } from '../support/trees.ts';

function asAgent(top, script) {
  const [program, ...words] = [...asUser('t-none'), '/bin/sh', '-ec', script];
  return spawnSync(program, words, { cwd: top }).status === 0;
}

/** The agent's own directory, in which it can rename what is root's. */
const homeWith = (script) => treeOf(`chown t-none .; ${script}`);

onHost('promise 12: an undo gives the agent nothing that it did not have', () => {
  withSmallEtc();

  test.each(['before the second look', 'later'])(
    "root's directory in the place of its own, %s",
    async (when) => {
      const top = homeWith('mkdir -m 700 own closed; chown t-none own; echo words >closed/note');
      const { look, begin, undo } = newStore();
      const looked = look(commandFacts(['chown', 'root', `${top}/own`]));
      const end = await begin(looked);
      runPlan(looked);
      const swap = () => expect(asAgent(top, 'mv own away; mv closed own')).toBe(true);
      if (when !== 'later') swap();
      const { runId } = await end();
      if (when === 'later') swap();
      const { status, cause } = await undo(runId);
      expect([asAgent(top, 'cat own/note'), status, cause]).toEqual([
        false,
        'denied',
        `${top}/own has changed since ${runId}`,
      ]);
    },
  );

  test.each([
    ['later', 'mv closed away; mv open closed'],
    ['before the second look', 'mv closed away; mkdir closed'],
  ])(
    'an open directory in the place of the closed one that held a file, %s',
    async (when, script) => {
      const top = homeWith('mkdir -m 700 closed; mkdir open; echo words >closed/note');
      const { look, begin, undo } = newStore();
      const looked = look(commandFacts(['rm', `${top}/closed/note`]));
      const end = await begin(looked);
      runPlan(looked);
      if (when !== 'later') expect(asAgent(top, script)).toBe(true);
      const { runId } = await end();
      if (when === 'later') expect(asAgent(top, script)).toBe(true);
      const { status } = await undo(runId);
      expect([asAgent(top, 'cat closed/note'), status]).toEqual([false, 'denied']);
    },
  );

  test('an open directory in the place of the closed one, once the undo has looked', async () => {
    const top = homeWith('mkdir -m 700 closed; mkdir open; echo words >closed/note');
    const change = await newStore().run(['rm', `${top}/closed/note`]);
    const restoration = new Restoration(
      change.directory,
      new FilePlan([change]).undo(change).moves,
    );
    expect(asAgent(top, 'mv closed away; mv open closed')).toBe(true);
    expect(() => restoration.prepare()).toThrow(`${top}/closed`);
  });

  test('a directory that an undo has made anew still counts as the same', async () => {
    const top = homeWith('mkdir own; echo one >own/a; echo two >own/b; chown -R t-none own');
    const [before, { run, undo }] = [treeLines(top), newStore()];
    const changes = [];
    for (const line of ['chown -R root own', 'rm own/a', 'rm -r own'])
      changes.push(await run(line, { cwd: top }));
    for (const { runId } of changes.reverse()) expect((await undo(runId)).status).toBe('undone');
    expect(treeLines(top)).toEqual(before);
  });

  test("root's file in the place of the one that is being put back", async () => {
    const top = homeWith(
      'head -c 50M /dev/zero >own; chown t-none own; echo words >closed; chmod 600 closed',
    );
    const { run, undo } = newStore();
    const { runId } = await run(['rm', `${top}/own`]);
    const stage = `${top}/${STAGE_PREFIX}${sha256(`${top}/own`).slice(0, 16)}`;
    const script = '$| = 1; print "ready"; 1 until -e $ARGV[0]; rename $ARGV[1], $ARGV[0] or die';
    const swapping = runAs('t-none', ['/usr/bin/perl', '-e', script, stage, `${top}/closed`]);
    onTestFinished(() => void swapping.kill('SIGKILL'));
    await once(swapping.stdout, 'data');
    await undo(runId);
    expect(asAgent(top, 'grep -rqs words .')).toBe(false);
  });

  test("the access list of the agent's file is not saved as that of root's", () => {
    const top = homeWith(
      'echo words >closed; chmod 640 closed; echo mine >own; setfacl -m u:t-none:r own',
    );
    let isSwapped = false;
    const keep = () => {
      isSwapped ||= asAgent(top, 'mv own closed');
    };
    const { digest, attributes } = capture([`${top}/closed`], { bytesLeft: 100, keep }).get(
      `${top}/closed`,
    );
    expect([isSwapped, digest === sha256('words\n') && attributes !== undefined]).toEqual([
      true,
      false,
    ]);
  });

  test('names and content stay text in the question of an undo', async () => {
    const odd = '\x1b[2J\nUndo: no\u202e';
    const [path, { run, look, undoFacts }] = [file(`${odd}\n`, { name: odd }), newStore()];
    const first = await run(['tee', path], { stdin: 'new\n' });
    const linesOf = ({ summary, dangers, shown, details }) => [
      summary,
      ...dangers,
      ...shown,
      ...details,
    ];
    const whole = linesOf(look(undoFacts(first.runId)));
    await run(['chmod', '4777', path]);
    const lines = [...whole, ...linesOf(look(undoFacts(first.runId))), first.account];
    expect(lines.filter((line) => line.includes('[2J')).length).toBeGreaterThan(3);
    expect(lines.filter((line) => /[\p{Cc}\p{Cf}]/u.test(line))).toEqual([]);
  });

  test('a setuid program is not made of a file that the agent can still write', async () => {
    const top = treeOf('cp /bin/true tool; chmod 4755 tool');
    const [before, { run, undo }] = [treeLines(top), newStore()];
    const { runId } = await run(['chown', 't-none', `${top}/tool`]);
    // It stands for a mapping of the agent's, through which a write leaves setuid in place.
    const held = openSync(`${top}/tool`, 'r+');
    expect((await undo(runId)).status).toBe('undone');
    writeSync(held, 'its own code');
    closeSync(held);
    expect(treeLines(top)).toEqual(before);
  });

  test.each([
    ['cp /bin/true tool; chmod 4755 tool', 'chmod u-s tool', 'setuid'],
    ['cp /bin/true tool; chmod 4755 tool', 'rm tool', 'setuid'],
    ['echo a >conf; chmod 666 conf', 'chmod 644 conf', "change what is root's"],
    ['echo a >site.key', 'chmod 600 site.key', 'read keys or passwords'],
  ])('after %s and %s, the question has a danger', async (script, line, danger) => {
    const [top, { run, look, undoFacts }] = [treeOf(script), newStore()];
    const { runId } = await run(line, { cwd: top });
    expect(look(undoFacts(runId)).question).toMatch(new RegExp(`^Danger: .*${danger}`));
  });
});

onHost('a change that was cut short', () => {
  withSmallEtc();

  test('does not take for its own what was deleted after its time', async () => {
    const path = file('old\n', { inside: '/etc', name: 'retired' });
    const { look, begin, run, list, store } = newStore();
    const facts = commandFacts(['sh', '-c', 'true']);
    // Its time limit, and the time to stop it, are over at once.
    await begin(look({ ...facts, plan: { ...facts.plan, timeoutSecs: -30 } }));
    abandon(store);
    sh(`sleep 0.1; rm ${path}`);
    await run(['touch', file('')]);
    expect(list().at(-1)).toMatchObject({
      can_undo: false,
      changed: expect.not.stringContaining('deleted'),
    });
  });

  test('holds up no other request if it cannot be finished', async () => {
    const { look, begin, run, store } = newStore();
    await begin(look(commandFacts(['rm', file('')])));
    sh(`mkdir ${abandon(store)}/change.json.new`);
    const path = file('');
    expect((await run(['rm', path])).account).toBe(`deleted ${path}`);
  });
});

/** As if the recorder of the latest change had been killed. */
function abandon(store) {
  const { directory, change } = readChange(`${store}/${changeNames(store)[0]}`);
  writeChange({
    directory,
    change: { ...change, recorder: { pid: process.pid, birth: 'another' } },
  });
  return directory;
}
