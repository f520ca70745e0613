import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkAgainstReal, snapshot } from '../support/effects.ts';
import { onHost, toolSet } from '../support/host.ts';
import { pathArbitrary, plant, treeArbitrary } from '../support/trees.ts';

const RUNS = 120;
const isGnu = (toolSet ?? 'gnu') === 'gnu';

const weighted = (...choices) =>
  fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));
/** Stands for an entry of the tree, so that most operands exist. */
const some = (type, ...ends) =>
  fc.record({ type: fc.constant(type), at: fc.nat(30), end: fc.constantFrom(...ends) });
const odd = fc.oneof(
  pathArbitrary,
  some('any', '/', '/.', '/new'),
  fc.constantFrom('.', 'new/', 'new/er/est'),
);
const [file, link, folder] = [
  some('file', ''),
  some('link', ''),
  some('directory', '', '', '/', '/.'),
];
const fresh = fc.oneof(fc.constant('new'), some('directory', '/new'));

const aFile = weighted([6, file], [2, link], [1, folder], [1, odd]);
const anything = weighted([3, file], [1, link], [4, folder], [1, odd]);
const target = weighted([3, file], [2, link], [3, folder], [3, fresh], [2, odd]);
const towards = (source) =>
  weighted(
    [5, fc.tuple(source, target)],
    [1, fc.tuple(source, source, weighted([4, folder], [1, target]))],
  );
const each = (operand) => weighted([3, fc.tuple(operand)], [1, fc.tuple(operand, operand)]);
const oneOf = (...lines) =>
  fc.constantFrom(...lines).map((line) => line.split(' ').filter(Boolean));

const SCRIPTS = [
  's/one/1/',
  's/(o)/\\1\\1/g',
  '2d',
  '$a\\end',
  '1i top',
  '2q',
  'x',
  '$!N;s/\\n/+/',
  '/two/,/none/d',
  '=',
  'F',
  's/(/',
  'p',
  'w new',
];
const sedWords = fc
  .tuple(
    oneOf('-i', '-i', '-i.bak', '-ni', '-E -i', '-i -z', '-i --follow-symlinks', '-ie', '-n'),
    fc.constantFrom(...SCRIPTS),
    oneOf('%', '%', '-e %', '-e % -E', '-e 1d -e %'),
  )
  .map(([options, script, form]) => [
    ...options,
    ...form.map((word) => (word === '%' ? script : word)),
  ]);

const PROGRAMS = {
  cp: [oneOf('', '', '', '-f', '-p', '-v', '-n', '-P', '-d', '-T', '-t', '-pf'), towards(aFile)],
  'cp -r': [oneOf('', '', '', '-a', '-a', '-p', '-f', '-n', '-T', '-aT', '-t'), towards(anything)],
  mv: [oneOf('', '', '', '', '-f', '-n', '-v', '-T', '-t'), towards(anything)],
  ln: [oneOf('', '', '-f', '-f', '-n', '-fT', '-t'), towards(aFile)],
  'ln -s': [
    oneOf('', '', '-f', '-f', '-fn', '-n', '-fT', '-t'),
    weighted([6, towards(anything)], [1, fc.tuple(anything)]),
  ],
  install: [
    oneOf(
      '',
      '-m 640',
      '-m 4755 -o daemon',
      '-o 4242 -g daemon',
      '-o no-such',
      '-D',
      '-Dm644',
      '-D -g 1',
      '-pT',
      '-t',
    ),
    weighted([5, towards(aFile)], [1, fc.tuple(aFile, fc.constant('new/er/est'))]),
  ],
  'install -d': [
    oneOf('', '-m 0755', '-m 700', '-m 2775', '-o daemon -g 4242', '-m 750 -g 1'),
    each(target),
  ],
  tee: [oneOf('', '', '-a', '-i'), each(target)],
  // Of BusyBox's, these are never predicted.
  ...(toolSet !== 'busybox' && {
    'install -Dt': [oneOf('new/er', 'a', 'a/b/'), each(aFile)],
    sed: [sedWords, each(aFile)],
  }),
};

function spelled(operand, top, entries) {
  if (typeof operand === 'string') return operand;
  const all = [...entries].slice(1);
  const fitting = all.filter(([, { type }]) => type === operand.type);
  const among = fitting.length > 0 ? fitting : all;
  return among[operand.at % among.length][0].slice(top.length + 1) + operand.end;
}

onHost('what is predicted is what the real program does', () => {
  test.each(Object.keys(PROGRAMS))('%s', (program) => {
    let [predicted, changed] = [0, 0];
    const input = fc.constantFrom('one\n', 'new\ntext\n', '');
    fc.assert(
      fc.property(treeArbitrary, ...PROGRAMS[program], input, (tree, options, operands, stdin) => {
        const top = plant(tree);
        const before = snapshot(top);
        const words = [
          ...program.split(' '),
          ...options,
          ...operands.map((operand) => spelled(operand, top, before)),
        ];
        if (!checkAgainstReal(top, words, { stdin })) return;
        predicted++;
        if (!isDeepStrictEqual(snapshot(top), before)) changed++;
      }),
      { numRuns: RUNS },
    );
    expect(predicted / RUNS).toBeGreaterThan(isGnu ? 0.4 : 0.12);
    expect(changed / RUNS).toBeGreaterThan(isGnu ? 0.12 : 0.08);
  });
});
