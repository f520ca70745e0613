import { execFileSync } from 'node:child_process';
import { rmSync, utimesSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { commandFacts, newStore, treeLines, withSmallEtc } from '../support/changes.ts';
import { snapshot } from '../support/effects.ts';
import { onHost, toolSet } from '../support/host.ts';
import { needs } from '../support/tools.ts';
import { pathArbitrary, plant, treeArbitrary } from '../support/trees.ts';

const RUNS = Number(process.env.UNDO_RUNS ?? 20);
const TIME = { timeout: 60_000 + RUNS * 5000 };
/**
 * The share of runs that must change the tree, so that the test cannot pass on commands that fail.
 */
const LEAST_CHANGED = (toolSet ?? 'gnu') === 'gnu' ? 0.4 : 0.15;

// FILE, DIR and ANY stand for entries of the tree, NEW for a name that is free, and PATH for one
// that may be anything.
const FAMILIES = {
  deleting: [
    'rm -f FILE ANY',
    'rm -rf ANY',
    'rm -rf DIR ANY',
    'rmdir -p DIR',
    'unlink ANY',
    'find DIR -type f -delete',
    'find . -mindepth 1 -delete',
    'rm -r PATH',
  ],
  writing: [
    'tee FILE NEW',
    'tee -a ANY',
    'sed -i s/o/0/ FILE',
    'sed -i.bak 1d ANY',
    'truncate -s 2 FILE',
    'touch FILE NEW',
    'mkdir -p NEW/x PATH',
    'install -m 4750 -o daemon FILE ANY',
    'install -d -m 700 DIR NEW',
  ],
  copying: [
    'cp FILE ANY',
    'cp -p FILE FILE',
    'cp -a DIR NEW',
    'cp -aT DIR DIR',
    'cp -r ANY DIR',
    'mv ANY NEW',
    'mv FILE ANY',
    'mv -T DIR DIR',
    'mv ANY PATH',
    'ln FILE NEW',
    'ln -f FILE FILE',
    'ln -sfn FILE ANY',
  ],
  access: [
    'chmod 600 ANY',
    'chmod -R go-rwx DIR',
    'chmod -R u+s,g+w .',
    'chown daemon FILE',
    'chown -R 4242:1 DIR',
    'chown -hR 7:7 .',
    'chgrp -h daemon ANY',
  ],
};

const TRIMMINGS = [
  ['setfacl', '-m', 'u:daemon:rw'],
  ['setfacl', '-m', 'g:4242:r,d:u:daemon:rx'],
  ['setfattr', '-n', 'trusted.note', '-v', 'kept'],
  ['setfattr', '-n', 'security.capability', '-v', '0x0100000200200000000000000000000000000000'],
];

const picks = fc.array(fc.nat(59), { minLength: 3, maxLength: 3 });
const lineOf = (lines) =>
  fc.record({ line: fc.constantFrom(...lines), picks, path: pathArbitrary });
const sceneArbitrary = fc.record({
  tree: treeArbitrary,
  trimmed: fc.array(fc.nat(59), { minLength: 4, maxLength: 4 }),
});

function pick(top, type, at) {
  const entries = [...snapshot(top)]
    .slice(1)
    .filter(([, entry]) => type === undefined || entry.type === type);
  return entries[at % entries.length]?.[0].slice(top.length + 1);
}

/** A tree with access lists, extended attributes, old times and one more hard link. */
function plantScene({ tree, trimmed }) {
  const top = plant(tree);
  for (const [at, [tool, ...options]] of TRIMMINGS.entries()) {
    const path = pick(top, at === 1 ? 'directory' : 'file', trimmed[at]);
    if (path) execFileSync(tool, [...options, `${top}/${path}`]);
  }
  const linked = trimmed[0] % 2 && pick(top, 'file', trimmed[1]);
  if (linked)
    execFileSync('ln', [linked, `${pick(top, 'directory', trimmed[2]) ?? '.'}/twin`], { cwd: top });
  for (const [path, { type }] of snapshot(top)) if (type === 'file') utimesSync(path, 1e9, 1e9);
  return top;
}

function wordsOf({ line, picks, path }, top) {
  const left = [...picks];
  const fillers = {
    FILE: () => pick(top, 'file', left.pop()) ?? path,
    DIR: () => pick(top, 'directory', left.pop()) ?? path,
    ANY: () => pick(top, undefined, left.pop()) ?? path,
    NEW: () => `${(left[0] % 2 && pick(top, 'directory', left.pop())) || '.'}/new`,
    PATH: () => path,
  };
  return line
    .split(' ')
    .map((word) => word.replace(/FILE|DIR|ANY|NEW|PATH/, (name) => fillers[name]()));
}

/**
 * Runs the lines, undoes them, undoes that, and undoes them again. Returns whether they changed
 * anything.
 */
async function checkUndo(scene, lines) {
  const [top, { look, record, undo }] = [plantScene(scene), newStore()];
  const before = treeLines(top);
  const [changes, said] = [[], []];
  for (const line of lines) {
    const words = wordsOf(line, top);
    const looked = look(commandFacts(words, { cwd: top, stdin: 'input\n' }));
    // A name that has come apart from its file keeps what earlier commands did to both.
    if (looked.kind !== 'changes' || (lines.length > 1 && looked.undo.level !== 'yes')) continue;
    said.push(`${JSON.stringify(words)}\n${looked.question}`);
    changes.push(await record(looked));
  }
  const after = treeLines(top);
  const hasChanged = !isDeepStrictEqual(after, before);
  const questions = changes.map(({ question }) => question);

  async function expectUndo(args, expected) {
    // Hard links are all that these questions may hold back, and then only they are not compared.
    for (const question of questions)
      expect(question).toMatch(/^Undo: (yes|in part, .* its other hard links)$/m);
    const isWhole = questions.every((question) => /^Undo: yes$/m.test(question));
    const compared = (described) =>
      described.map((line) => (isWhole ? line : line.replace(/, one of \d+ names.*/, '')));
    const report = await undo(...args);
    questions.push(report.question);
    said.push(`undo ${args.join(' ')}\n${report.question}`);
    const story = [...before, ...said].join('\n');
    expect([report.status, report.cause], story).toEqual(['undone', undefined]);
    expect(compared(treeLines(top)), story).toEqual(compared(expected));
    if (isWhole) expect(report.left, story).toEqual([]);
    return report;
  }
  if (hasChanged) {
    const first = [...(lines.length > 1 ? ['--since'] : []), changes[0].runId];
    const { runId } = await expectUndo(first, before);
    await expectUndo([runId], after);
    await expectUndo(first, before);
  }
  rmSync(top, { recursive: true });
  return hasChanged;
}

async function checkMany(linesArbitrary) {
  needs('acl', 'attr');
  let changed = 0;
  await fc.assert(
    fc.asyncProperty(sceneArbitrary, linesArbitrary, async (scene, lines) => {
      if (await checkUndo(scene, lines)) changed++;
    }),
    { numRuns: RUNS, endOnFailure: true },
  );
  expect(changed / RUNS).toBeGreaterThanOrEqual(LEAST_CHANGED);
}

onHost('promise 12: any tree comes back as it was, and so does the undo itself', () => {
  withSmallEtc();

  test.each(Object.keys(FAMILIES))('after %s', TIME, (family) =>
    checkMany(fc.tuple(lineOf(FAMILIES[family]))),
  );

  test('after several commands, with since', TIME, () =>
    checkMany(fc.array(lineOf(Object.values(FAMILIES).flat()), { minLength: 2, maxLength: 5 })),
  );
});
