import { existsSync, lstatSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { contentOf } from '../../src/effects/files/file-effect.ts';
import { commandFacts, copiesOf, newStore, STORES, withSmallEtc } from '../support/changes.ts';
import { predict } from '../support/effects.ts';
import { directory, file, onHost, runAs, sh } from '../support/host.ts';

onHost('promise 11: a look tells the agent nothing, and sets nothing off', () => {
  test("the agent's sed script is tried only on what the agent can read", () => {
    // Every account sees how much time and memory a process takes, and a script can make both
    // depend on its input.
    const spinsOnMatch = '/^pin=7/{:a;ba}';
    const look = (content, mode, script) => predict(['sed', '-i', script, file(content, { mode })]);
    for (const content of ['pin=7\n', 'pin=8\n'])
      expect(look(content, 0o600, spinsOnMatch)).toMatchObject({
        kind: 'changes',
        shown: [expect.stringMatching(/^There is no diff of /)],
      });
    expect(look('pin=8\n', 0o644, 's/8/9/').shown).toContain('+pin=9');
  });

  test('a file that has just become a link to a pipe or a device is not opened', async () => {
    const top = directory('t-none');
    const path = file('text\n', { inside: top, owner: 't-none' });
    const before = lstatSync(path);
    sh(`cd ${top}; mkfifo -m 666 pipe; ln -sf pipe ${path}`);
    const writer = runAs('t-none', [
      '/bin/sh',
      '-c',
      `trap '' PIPE; echo waiting; : 3>${top}/pipe; : >${top}/opened`,
    ]);
    onTestFinished(() => void writer.kill('SIGKILL'));
    await new Promise((resolve) => writer.stdout.once('data', resolve));
    await sleep(200);
    expect(contentOf({ path, before })).toBeUndefined();
    await sleep(300);
    expect(existsSync(`${top}/opened`)).toBe(false);
  });
});

onHost('what a question says of the saved copies', () => {
  withSmallEtc();

  test('showing or copying them is a danger, since they hold the password files', async () => {
    file('root:hash-of-root:::\n', { inside: '/etc', name: 'shadow', mode: 0o600 });
    const { run, store } = newStore();
    await run(['touch', file('')]);
    const [copy] = copiesOf('hash-of-root');
    for (const words of [
      ['cat', copy],
      ['grep', '-r', 'root', store],
      ['install', '-m', '644', copy, directory()],
    ])
      expect(`${predict(words).dangers}`, words[0]).toMatch(/keys? or password/);
  });

  test.each([`rm -r ${STORES}`, `rm -r ${STORES}/t-none`, `mv ${STORES}/t-none ${STORES}/away`])(
    'promise 12: %s cannot be undone',
    async (line) => {
      const { run, look } = newStore();
      await run(['touch', file('')]);
      expect(look(commandFacts(line.split(' '))).question).toMatch(/^Undo: no, /m);
    },
  );
});
