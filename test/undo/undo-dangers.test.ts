import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readChange, writeChange } from '../../src/undo/store.ts';
import { newStore, withSmallEtc } from '../support/changes.ts';
import { asUser, onHost, sh } from '../support/host.ts';
import { treeOf } from '../support/trees.ts';

const AGENT = 't-service';
const CAPABILITY = 'setfattr -n security.capability -v 0x0100000200200000000000000000000000000000';
const CHANGES_ROOTS = "lets the agent change what is root's";
const CORE_PATTERN = '/proc/sys/kernel/core_pattern';
const READS = 'lets the agent read what it cannot';

/** The kernel judges. */
function agentCan(top, script) {
  const [program, ...words] = [...asUser(AGENT), '/bin/sh', '-ec', script];
  return spawnSync(program, words, { cwd: top }).status === 0;
}

onHost('an undo that gives the agent a right has a Danger line', () => {
  withSmallEtc();

  test.each([
    ['touch f; chmod 777 f', 'rm f', 'test -w f', CHANGES_ROOTS],
    ['mkdir -m 777 d', 'rm -r d', 'test -w d', CHANGES_ROOTS],
    ['touch f; chgrp t-extra f; chmod 664 f', 'rm f', 'test -w f', CHANGES_ROOTS],
    ['touch f; chmod 666 f; touch new', 'mv new f', 'test -w f', CHANGES_ROOTS],
    [`touch f; setfacl -m u:${AGENT}:rw f`, 'rm f', 'test -w f', CHANGES_ROOTS],
    ['touch f; setfacl -m g:t-extra:rw f', 'chmod g-w f', 'test -w f', CHANGES_ROOTS],
    [
      `touch f; chown ${AGENT} f`,
      'chown root f',
      'test -w f',
      'lets the agent change what it cannot',
    ],
    [`touch f; chown ${AGENT} f`, 'rm f', 'test -w f', 'lets the agent change what it cannot'],
    [
      'touch f; chown daemon f; chmod 666 f',
      'chmod 644 f',
      'test -w f',
      'lets the agent change what it cannot',
    ],
    ['mkdir -m 777 d; touch d/f', 'chmod +t d', 'rm -f d/f', CHANGES_ROOTS],
    [
      `mkdir own; chown ${AGENT} own; touch own/f; chown ${AGENT} own/f; ln -s own/f link`,
      'rm link',
      'test -w link',
      'a link to',
    ],
    [`mkdir own; chown ${AGENT} own; ln -s own/absent link`, 'rm link', 'echo >link', 'a link to'],
    ['touch f', 'chmod 600 f', 'test -r f', READS],
    ['mkdir d; touch d/f', 'chmod 700 d', 'test -r d/f', READS],
    [`touch f; chmod 600 f; setfacl -m u:${AGENT}:r f`, 'rm f', 'test -r f', READS],
    ['touch site.key', 'rm site.key', 'test -r site.key', 'read keys or passwords'],
    ['cp /bin/true f; chmod 4755 f', 'chmod o= f', 'test -x f', 'setuid'],
    [`cp /bin/true f; ${CAPABILITY} f`, 'rm f', 'test -x f', 'capabilities'],
  ])('after %s, and %s', async (script, line, proof, danger) => {
    const [top, { run, undo }] = [treeOf(script), newStore(AGENT)];
    const { runId } = await run(line, { cwd: top });
    const couldBefore = agentCan(top, proof);
    const { status, question } = await undo(runId);
    expect([couldBefore, status, agentCan(top, proof)]).toEqual([false, 'undone', true]);
    expect(question).toMatch(new RegExp(`^Danger: .*${danger}`, 'm'));
  });

  test.each([
    [`touch conf; setfacl -m u:${AGENT}:rw conf`, 'setfacl -b conf', CHANGES_ROOTS],
    [`mkdir conf.d; setfacl -d -m u:${AGENT}:rw conf.d`, 'setfacl -k conf.d', CHANGES_ROOTS],
    [
      `echo powerful:x:4243:${AGENT} >>group`,
      "sed -i '/^powerful/d' group",
      'who can log in, or with which rights',
    ],
    [
      `mkdir sudoers.d; echo '${AGENT} ALL=ALL' >sudoers.d/agent`,
      'rm sudoers.d/agent',
      'who may run commands as root',
    ],
  ])('after %s in /etc, and a script with %s', async (script, line, danger) => {
    sh(`cd /etc; ${script}`);
    const { run, undo } = newStore(AGENT);
    const { runId } = await run(['sh', '-c', line], { cwd: '/etc' });
    expect((await undo(runId)).question).toMatch(new RegExp(`^Danger: .*${danger}`, 'm'));
  });

  // These are written into the record and only looked at, since the machine's own kernel would be
  // changed.
  test.each([
    ['a root shell', () => ({ stopped: ['debug-shell.service'] })],
    [
      'the kernel will run',
      () => ({ settings: [[CORE_PATTERN, '|/tmp/x\n', readFileSync(CORE_PATTERN, 'utf8')]] }),
    ],
  ])('for a unit or a setting: %s', async (danger, fields) => {
    const { run, look, undoFacts } = newStore(AGENT);
    const { directory, runId } = await run('touch made', { cwd: treeOf('') });
    writeChange({ directory, change: { ...readChange(directory).change, ...fields() } });
    expect(look(undoFacts(runId)).question).toMatch(new RegExp(`^Danger: .*${danger}`, 'm'));
  });

  test.each([
    ['mkdir d; echo 1 >d/f; ln -s f d/link; ln -s /dev/null d/masked', 'rm -r d'],
    [`chown ${AGENT} .; mkdir d; echo 1 >d/f; ln -s f d/link; chown -R ${AGENT} d`, 'rm -r d'],
    ['touch f; chmod 666 f', 'truncate -s 1 f'],
    ['touch f; chmod 755 f', 'chmod 644 f'],
    ['touch f', 'chmod 666 f'],
    ['touch f; setfacl -m u:daemon:rw f', 'rm f'],
    [`touch f; setfacl -m u:${AGENT}:rw,m::r f`, 'rm f'],
  ])('but not after %s, and %s', async (script, line) => {
    const [top, { run, undo }] = [treeOf(script), newStore(AGENT)];
    const { status, question } = await undo((await run(line, { cwd: top })).runId);
    expect([status, question]).toEqual(['undone', expect.not.stringContaining('Danger')]);
  });
});
