import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { callerFromRoot } from '../../src/core/gate/caller.ts';
import { findAccount } from '../../src/core/host/accounts.ts';
import { effectOfRequest } from '../../src/effects/make-preview.ts';
import { commandFacts } from '../support/changes.ts';
import { onHost } from '../support/host.ts';
import { treeOf } from '../support/trees.ts';

async function scene() {
  const cwd = treeOf('mkdir db other; echo x | tee db/wal other/wal new');
  const holder = spawn('/bin/sh', ['-c', 'exec 3>>db/wal; echo open; read line'], { cwd });
  onTestFinished(() => void holder.kill());
  await once(holder.stdout, 'data');
  function shown(line) {
    const { plan, request } = commandFacts(line.split(' '), { cwd });
    const context = { account: 't-none', caller: callerFromRoot(findAccount('t-none')) };
    return effectOfRequest(plan, request, context).shown;
  }
  return { shown, naming: `The process sh (${holder.pid}) has ${cwd}/db/wal open.` };
}

onHost('a file that a process holds open', () => {
  test.each([
    'rm db/wal',
    'rm -r db',
    'find db -type f -delete',
    'mv new db/wal',
    'mv db old',
    'truncate -s 0 db/wal',
  ])('%s names the process', async (line) => {
    const { shown, naming } = await scene();
    expect(shown(line)).toContain(naming);
  });

  test.each(['rm other/wal', 'chmod 600 db/wal', 'cp db/wal copy'])(
    '%s names none',
    async (line) => {
      expect(`${(await scene()).shown(line)}`).not.toContain('process');
    },
  );
});
