import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { newRepository, packageState } from '../support/debs.ts';
import { file, onHost, sh } from '../support/host.ts';
import { atConsole } from '../support/undo.ts';

onHost('an undo of an install, where one package refuses to go', () => {
  test('does not say that nothing was touched once the other has gone, and can be finished', async () => {
    const publish = newRepository();
    publish('fx-goes');
    publish('fx-stays');
    sh('apt-get -qq update');
    const { run, undo } = await atConsole();
    const { run_id } = await run('apt-get', ['install', '-y', 'fx-goes', 'fx-stays']);
    const refusal = file('#!/bin/sh\nexit 1\n', {
      inside: '/var/lib/dpkg/info',
      name: 'fx-stays.prerm',
      mode: 0o755,
    });

    const cutShort = await undo({ run_id });
    rmSync(refusal);
    expect([packageState('fx-goes'), packageState('fx-stays')]).toEqual(['', 'installed 1']);
    expect(cutShort.status).toBe('lost');

    expect((await undo({ run_id })).status).toBe('undone');
    expect(packageState('fx-stays')).toBe('');
  });

  test.each([
    ['prerm', 'installed 1', 'denied'],
    ['postrm', 'half-installed 1', 'lost'],
  ])('a package whose %s fails is left %s, and the undo is %s', async (name, state, status) => {
    newRepository()('fx-fails');
    sh('apt-get -qq update');
    const { run, undo } = await atConsole();
    const { run_id } = await run('apt-get', ['install', '-y', 'fx-fails']);
    const refusal = file('#!/bin/sh\nexit 1\n', {
      inside: '/var/lib/dpkg/info',
      name: `fx-fails.${name}`,
      mode: 0o755,
    });
    const result = await undo({ run_id });
    rmSync(refusal);
    expect([packageState('fx-fails'), result.status]).toEqual([state, status]);
  });
});
