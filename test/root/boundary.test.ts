import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { checkBudget, countTokens, GATE_BUDGET } from '../../scripts/build/gate-tokens.js';
import { bundleForRoot, filesBehind } from '../../scripts/build/root-bundles.js';
import { scratch } from '../support/scratch.ts';

test("the build refuses a role's bundle that takes in what is not that role's", async () => {
  const bundled = (role, path) => bundleForRoot(role, { entryPoints: [path], write: false });
  for (const [role, path] of [
    ['gate', 'src/server/jobs/slots.ts'],
    ['gate', 'src/ui/console/keys.ts'],
    ['gate', 'src/core/windows/programs.ts'],
    ['approver', 'src/core/windows/paths.ts'],
    ['windows', 'src/ui/console/keys.ts'],
  ])
    await expect(bundled(role, path)).rejects.toThrow(`may not take in: `);
  await expect(bundled('approver', 'src/ui/console/keys.ts')).resolves.toHaveProperty('metafile');
});

test.each(['ours', 'libraries'])("one token too many of %s breaks the gate's budget", (kind) => {
  expect(() => checkBudget(GATE_BUDGET)).not.toThrow();
  const over = GATE_BUDGET[kind] + 1;
  expect(() => checkBudget({ ...GATE_BUDGET, [kind]: over })).toThrow(`${over} tokens (${kind})`);
});

test('blank lines, comments and long names cost no tokens', () => {
  expect(countTokens('const a=f(1);')).toBe(8);
  expect(countTokens('// Why.\nconst account =\n\n  findAccount(/* root */ 1);\n')).toBe(8);
});

test('a file that the build replaces counts only for the role that keeps it', async () => {
  const gate = await filesBehind('gate');
  expect(gate).toContain('src/core/policy/decide.ts');
  expect(gate).not.toContain('src/core/windows/here.ts');
  expect(await filesBehind('windows')).toContain('src/core/windows/here.ts');
});

test('the linter lets imports point one way', () => {
  const allowed = {
    core: [],
    effects: ['core'],
    undo: ['core', 'effects'],
    ui: ['core', 'effects', 'undo'],
    root: ['core', 'effects', 'undo', 'ui'],
    server: ['core', 'effects', 'ui'],
    mcp: ['core', 'effects', 'ui', 'server'],
    cli: ['core', 'effects', 'ui', 'server'],
  };
  const project = scratch();
  execFileSync('cp', ['biome.json', '.gitignore', project]);
  const sides = Object.keys(allowed);
  const pairs = sides.flatMap((from) => sides.filter((to) => to !== from).map((to) => [from, to]));
  const fileOf = ([from, to]) => `src/${from}/uses-${to}.ts`;
  for (const pair of pairs) {
    mkdirSync(dirname(join(project, fileOf(pair))), { recursive: true });
    writeFileSync(join(project, fileOf(pair)), `export { x } from '../${pair[1]}/x.ts';\n`);
  }
  const lint = [resolve('node_modules/@biomejs/biome/bin/biome'), 'lint', '--reporter=github'];
  const { stdout } = spawnSync(process.execPath, lint, { cwd: project, encoding: 'utf8' });
  expect(pairs.filter((pair) => stdout.includes(fileOf(pair)))).toEqual(
    pairs.filter(([from, to]) => !allowed[from].includes(to)),
  );
});
