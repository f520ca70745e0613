import { spawn } from 'node:child_process';
import { readdirSync, readlinkSync, rmSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { LOG_FILE_BYTES } from '../../src/root/gate-log.ts';
import { connect } from '../support/client.ts';
import { gatedUser, installGate, speakToGate } from '../support/gate.ts';
import {
  cli,
  directory,
  linesOf,
  newTag,
  onHost,
  pidsMatching,
  sh,
  until,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';

const SHELL = rule('allow', ['sh', '...']);
const gatesIn = ({ home }) => pidsMatching(`${home}/.*/runner.mjs gate$`);

async function opened(user) {
  const gate = speakToGate(user);
  gate.open();
  await gate.decide('sh', [], true);
  return gate;
}

onHost('running gates', () => {
  test('six that write while the log is about to rotate do so once, and lose no record', async () => {
    const { user, layout } = await gatedUser(SHELL);
    const gates = await Promise.all(Array.from({ length: 6 }, () => opened(user)));
    for (let round = 0; round < 25; round++) {
      sh(`rm -f ${layout.logs}/*; truncate -s ${LOG_FILE_BYTES - 1} ${layout.logs}/refusals.jsonl`);
      writeFileSync(`${layout.logs}/refusals.jsonl.1`, 'older');
      await Promise.all(gates.map((gate) => gate.decide('id')));
      expect(readdirSync(layout.logs).filter((name) => name !== 'refusals.jsonl')).toEqual([
        'refusals.jsonl.1',
        'refusals.jsonl.2',
      ]);
      expect(sh(`cat ${layout.logs}/* | grep -ac not_allowed`)).toBe('6\n');
    }
  });

  test("uninstall waits until they have left, with their commands stopped and recorded, and ends no one else's", async () => {
    const [{ user, layout }, other, tag] = [
      await gatedUser(SHELL),
      await gatedUser(SHELL),
      newTag(),
    ];
    const [idle, server] = [await opened(user), await connect(user), await opened(other.user)];
    const runner = `${layout.home}/${readlinkSync(layout.current)}/runner.mjs`;
    const bystander = spawn('sh', ['-c', 'read line', runner, 'gate']);
    onTestFinished(() => void bystander.kill());
    const call = server.run('sh', ['-c', `exec sleep ${tag}`]);
    await until(() => pidsMatching(`^sleep ${tag}`).length > 0);
    expect(await cli('root', ['uninstall', '--user', user, '--yes'])).toMatchObject({
      exitCode: 0,
      stderr: '',
    });
    expect([gatesIn(layout), pidsMatching(`^sleep ${tag}`)]).toEqual([[bystander.pid], []]);
    expect(JSON.parse(linesOf(`${layout.logs}/runs.jsonl`).at(-1))).toMatchObject({
      event: 'finish',
      status: 'stopped',
    });
    expect((await call).status).toBe('stopped');
    await idle.closed;
    expect(gatesIn(other.layout)).toHaveLength(1);
  });

  test('one whose files are removed leaves unasked', async () => {
    const [{ user, layout }, tag] = [await gatedUser(SHELL), newTag()];
    const gate = await opened(user);
    const run = gate.run('sh', ['-c', `exec sleep ${tag}`]);
    await until(() => pidsMatching(`^sleep ${tag}`).length > 0);
    rmSync(layout.home, { recursive: true });
    expect((await run).status).toBe('stopped');
    await gate.closed;
  });

  test('an upgrade stops no command, and the next call meets the new gate', async () => {
    const [{ user, layout }, notes] = [await gatedUser(SHELL), directory()];
    const server = await connect(user);
    const call = server.run('sh', [
      '-c',
      `touch ${notes}/began; until [ -e ${notes}/go ]; do sleep 0.1; done; sleep 1.5`,
    ]);
    await until(() => readdirSync(notes).length > 0);
    await installGate(user, `${SHELL}# Another`);
    const meanwhile = await server.run('sh', ['-c', `touch ${notes}/go; cat /proc/$PPID/cmdline`]);
    expect(meanwhile.stdout).toContain(readlinkSync(layout.current));
    expect(await call).toMatchObject({ status: 'exited', exit_code: 0 });
    const { stdout } = await server.run('sh', [
      '-c',
      `echo ran >>${notes}/tally; cat /proc/$PPID/cmdline`,
    ]);
    expect(stdout).toContain(readlinkSync(layout.current));
    expect(linesOf(`${notes}/tally`)).toEqual(['ran']);
  });
});
