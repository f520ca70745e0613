import { rmSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkAgainstReal } from '../support/effects.ts';
import { onHost, toolSet } from '../support/host.ts';
import { pathArbitrary, plant, treeArbitrary } from '../support/trees.ts';

const RUNS = Number(process.env.ORACLE_RUNS ?? 100);
const isGnu = (toolSet ?? 'gnu') === 'gnu';

/** One of these, as words. */
const oneOf = (...choices) =>
  fc.constantFrom(...choices).map((choice) => choice.split(' ').filter(Boolean));
/**
 * Often a number, which stands for one of the tree's own entries or for the directory at its top.
 */
const path = fc.oneof(pathArbitrary, fc.nat(23), fc.nat(23));
const spelled = (tree) => (word) =>
  typeof word === 'string'
    ? word
    : tree[(word >> 1) % tree.length].path.split('/', word % 2 ? 1 : 3).join('/');
const paths = fc
  .constantFrom(1, 1, 2, 3)
  .chain((count) => fc.array(path, { minLength: count, maxLength: count }));
const line = (...parts) => fc.tuple(...parts).map((words) => words.flat());

const clause = fc
  .tuple(
    fc.constantFrom('', 'u', 'g', 'o', 'a', 'go', 'ug'),
    fc.constantFrom('+', '-', '='),
    fc.constantFrom('x', 'w', 'r', 'rw', 'rwX', 'X', 's', 't', 'u', 'g', '', 'rx-w', 'rws'),
  )
  .map((parts) => parts.join(''));
const mode = fc.oneof(
  oneOf('644', '0600', '755', '2775', '4755', '1777', '00755', '0', '+x', '-x', 'go-w'),
  fc.array(clause, { minLength: 1, maxLength: 2 }).map((clauses) => [clauses.join(',')]),
);
const owner = oneOf(
  'daemon',
  'root:root',
  '4242:4242',
  'daemon:',
  ':daemon',
  '1:0',
  'no-such',
  'root:no-such',
  '1:',
);
const findTest = oneOf(
  ...[
    '',
    '',
    '-type f',
    '-type d',
    '-type l',
    '-name *.log',
    '! -name a',
    '-empty',
    '! -empty',
    '-size +0',
    '-mtime -1',
  ],
  ...[
    '-mtime +90',
    '( -name a -o -name b )',
    '-name b -o',
    '-user root',
    '-perm -4000',
    '-cmin -5',
    '-print',
  ],
);

/**
 * With the least share of lines that must get a prediction from GNU's tools, and from the others.
 */
const LINES = {
  rm: [
    line(
      oneOf('', '-f', '-r', '-rf', '-rf', '-R -v', '-d', '--recursive --force', '-rf --'),
      paths,
    ),
    0.6,
    0.4,
  ],
  rmdir: [line(oneOf('', '-p', '--ignore-fail-on-non-empty -p'), paths), 0.6, 0.3],
  unlink: [line(path), 0.6, 0.6],
  shred: [line(oneOf('-n 1', '-u', '-uz', '-fuz -n 1', '-x --remove'), paths), 0.4, 0.2],
  truncate: [
    line(
      oneOf('', '', '-c'),
      oneOf('-s 0', '-s0', '-s 5', '-s 1K', '-s +3', '-s -3', '-s <4', '--size=1KB'),
      paths,
    ),
    0.4,
    0.2,
  ],
  find: [
    line(
      fc.oneof(oneOf('', '.', './', 'a', 'a b'), paths),
      oneOf('', '', '-mindepth 1', '-maxdepth 1'),
      findTest,
      findTest,
      oneOf('-delete', '-delete -print'),
    ),
    0.5,
    0,
  ],
  mkdir: [
    line(oneOf('', '-p', '-p', '-m 700', '-p -m 0750', '-pm 2775', '-m 1777', '--parents'), paths),
    0.6,
    0.4,
  ],
  touch: [line(oneOf('', '', '-c', '-m'), paths), 0.5, 0.4],
  chmod: [line(oneOf('', '-R', '-R', '-v'), mode, paths), 0.6, 0.15],
  chown: [
    line(oneOf('', '-R', '-R', '-h', '-hR'), owner, paths, oneOf('', '', '', '-R')),
    0.6,
    0.4,
  ],
  chgrp: [line(oneOf('', '-R', '-h'), oneOf('daemon', '4242', 'root', 'no-such'), paths), 0.6, 0.5],
  cat: [line(oneOf('', '-n'), paths), 0.6, 0.6],
  grep: [line(oneOf('one', '-r one', '-R -e one'), paths), 0.6, 0.6],
};

onHost('promise 11: the real program does what was predicted', () => {
  test.each(Object.keys(LINES))('%s', { timeout: 120_000 }, (name) => {
    const [args, withGnu, withOthers] = LINES[name];
    let predicted = 0;
    fc.assert(
      fc.property(treeArbitrary, args, (tree, words) => {
        const top = plant(tree);
        if (checkAgainstReal(top, [name, ...words.map(spelled(tree))])) predicted++;
        rmSync(top, { recursive: true });
      }),
      { numRuns: RUNS },
    );
    expect(predicted / RUNS).toBeGreaterThanOrEqual(isGnu ? withGnu : withOthers);
  });
});
