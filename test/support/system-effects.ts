import { spawnSync } from 'node:child_process';
import { expect } from 'vitest';
import { predict } from './effects.ts';

/**
 * Predicts, and then really runs the command. `observe` gives the state that matters, which the
 * look must leave alone.
 */
export function predictAndRun(line, observe) {
  const words = Array.isArray(line) ? line : line.split(' ');
  const before = observe();
  const effect = predict(words);
  const said = `${words.join(' ')}: ${effect.summary}`;
  expect(observe(), `the look changed something: ${said}`).toEqual(before);
  expect(effect.kind, said).toBe('changes');
  const env = { PATH: '/usr/sbin:/usr/bin', LANG: 'C.UTF-8', DEBIAN_FRONTEND: 'noninteractive' };
  const { status, stderr } = spawnSync(words[0], words.slice(1), {
    env,
    input: '',
    encoding: 'utf8',
  });
  const after = observe();
  if (effect.summary.startsWith('nothing')) expect(after, said).toEqual(before);
  if (effect.summary.endsWith('so it fails')) expect(status, said).not.toBe(0);
  return { effect, before, after, status, said: `${said}\n${stderr}` };
}

/** The marks of what happened between two maps of packages to their whole-number versions. */
export function packageChanges(before, after) {
  const verbOf = (old, next) =>
    !old ? 'installs' : !next ? 'removes' : next > old ? 'upgrades' : 'downgrades';
  return Object.keys({ ...before, ...after })
    .filter((name) => before[name] !== after[name])
    .map((name) => `${verbOf(before[name], after[name])} ${name}`)
    .sort();
}
