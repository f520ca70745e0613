import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { split } from 'shlex';
import { expect, test } from 'vitest';
import { callerFromRoot } from '../../src/core/gate/caller.ts';
import { findAccount } from '../../src/core/host/accounts.ts';
import { systemTool } from '../../src/core/host/programs.ts';
import { stepsQuestion } from '../../src/ui/question/steps-question.ts';
import { checkAgainstReal, predict } from '../support/effects.ts';
import { onHost } from '../support/host.ts';
import { plant, treeArbitrary, treeOf } from '../support/trees.ts';

const RUNS = 80;
const INPUT = 'new\n';

function questionAbout(lines, cwd, mayFail = []) {
  const steps = lines.map(([command, ...args], at) => ({
    plan: {
      path: systemTool(command),
      real: systemTool(command),
      args,
      user: 'root',
      cwd,
      env: {},
      rule: '',
    },
    request: { command, args, cwd, step: { mayFail: mayFail[at] } },
    input: btoa(INPUT),
  }));
  const context = {
    account: 't-none',
    caller: callerFromRoot(findAccount('t-none')),
    undoOf: ({ isRestart }) =>
      isRestart ? { level: 'in part', what: 'a restart stays' } : { level: 'yes' },
  };
  return stepsQuestion({ request: { command: 'sudo39_steps', args: [] }, steps }, context);
}

/**
 * Runs the lines. Where the question told a step's effect, that must be its effect at its turn.
 * Returns which those were.
 */
function checkSequence(top, lines) {
  const parts = questionAbout(lines, top)
    .lines.join('\n')
    .split(/\n\nStep \d.*\nEffect: /);
  const options = { cwd: top, stdin: INPUT };
  return lines.map((words, at) => {
    const [summary, ...rest] = parts[at + 1].split('\n');
    if (/depends on step|^unknown/.test(summary)) {
      spawnSync(systemTool(words[0]), words.slice(1), { cwd: top, input: INPUT, timeout: 20_000 });
      return false;
    }
    const [now, said] = [
      predict(words, options),
      `step ${at + 1} of ${lines.map((one) => one.join(' ')).join('; ')}`,
    ];
    expect([summary, rest], said).toEqual([now.summary, expect.arrayContaining(now.shown ?? [])]);
    expect(checkAgainstReal(top, words, options), said).toBe(true);
    return true;
  });
}

const path = fc.constantFrom(
  ...'a b c.log a b c.log new other a/a a/b b/a b/c.log a/new b/../c.log new/a a/ a/../b'.split(
    ' ',
  ),
);
const FORMS = `rm 1; rm -rf 1; rmdir 1; mkdir 1; mkdir -p 1; touch 1; truncate -s 2 1; tee 1; tee -a 1; chmod 700 1; chmod -R go-r 1;
  chown daemon 1; chown -R daemon 1; cp 1 2; cp -r 1 2; cp -a 1 2; cp -t2 1; mv 1 2; mv -t2 1; ln 1 2; install -D 1 2; ln -s 1 link;
  sed -i s/one/two/ 1; cat 1; grep -r one 1; grep -R one 1; grep -r one; diff -r 1 2; find 1 -type f -delete; find -name a -delete;
  find 1 -newer 2 -delete; chmod --reference=1 2; dd if=1 of=2; cat link; cp -rL 1 2; chown -RL daemon 1; find -L 1 -type f -delete;
  find 1 -empty; ln -s a 1; wc -c 1 2`;
const line = fc
  .tuple(fc.constantFrom(...FORMS.split(';').map((form) => split(form))), path, path)
  .map(([words, ...paths]) =>
    words.map((word, at) =>
      words[at - 1] === '-s' && words[0] === 'truncate'
        ? word
        : word.replace(/[12]$/, (n) => paths[n - 1]),
    ),
  );

onHost("promise 11: a step's effect is true at its turn, or says what it depends on", () => {
  test('in generated sequences of file commands', { timeout: 120_000 }, () => {
    let toldLater = 0;
    fc.assert(
      fc.property(treeArbitrary, fc.array(line, { minLength: 2, maxLength: 4 }), (tree, lines) => {
        toldLater += checkSequence(plant(tree), lines).slice(1).filter(Boolean).length;
      }),
      { numRuns: RUNS },
    );
    expect(toldLater).toBeGreaterThan(RUNS / 3);
  });

  test.each([
    ['a way through a directory that goes', 'mkdir d; echo x >f', 'rmdir d', 'rm d/../f'],
    ['a way through a directory that comes', 'echo x >f', 'mkdir d', 'rm -f d/../f'],
    ['a link whose way goes', 'mkdir d; echo x >f; ln -s d/../f l', 'rmdir d', 'tee l'],
    ['a link in a tree', 'mkdir d; ln -s ../f d/l', 'tee f', 'grep -R x d'],
    ['a directory that is attached to its option', 'echo x >f', 'mkdir d', 'cp -td f'],
    ['a second name', 'echo x >f', 'ln f g', 'tee f'],
    ['the directory that it runs in', 'mkdir d', 'tee d/a', 'find -name a -delete'],
    ['a target beside the link', 'mkdir d', 'tee d/f', 'ln -s f d/l'],
  ])('with %s', (_what, making, ...lines) => {
    expect(checkSequence(treeOf(making), lines.map(split))).toEqual([true, false]);
  });

  test('a step that depends on another hides only the effects at its own paths', () => {
    const lines = ['mkdir d', 'tee d/f', 'chmod 600 d/f', 'rm old', 'cat d/f'].map(split);
    expect(checkSequence(treeOf('echo x >old'), lines)).toEqual([true, false, false, true, false]);
  });

  test('a restart of a unit that an earlier step may make is not said to be undoable', () => {
    const { preview } = questionAbout(
      ['tee unit', 'systemctl restart never-made'].map(split),
      treeOf('true'),
    );
    expect([preview.undo, preview.isRoutine]).toEqual([
      { level: 'in part', what: expect.stringMatching(/restart.*\(step 2\)/) },
      true,
    ]);
  });

  test.each([
    [[false, false], 'and stops at the first that fails'],
    [[true, false], 'and stops at a failure unless that step may fail'],
    [[true, true], 'and goes on after any that fails'],
  ])('with may_fail of %j, it says "%s"', (mayFail, words) => {
    const { preview } = questionAbout(['mkdir a', 'mkdir b'].map(split), treeOf('true'), mayFail);
    expect(preview.summary).toBe(`runs 2 steps in order, ${words}`);
  });

  test('steps that have nothing to do with each other are all told', () => {
    const lines = ['rm -r a', 'tee b', 'ls -l', 'chmod 600 c', 'cp d e', 'cat d'].map(split);
    expect(checkSequence(treeOf('mkdir a; touch a/x b c; echo x >d'), lines)).toEqual(
      Array(6).fill(true),
    );
  });
});
