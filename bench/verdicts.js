// Gives the share of a file of commands that the presets allow, ask about and deny. It runs none of them.
// Usage: npm run bench:verdicts -- FILE [--list], with lines such as {"argv": ["ss", "-l"], "n": 3, "effect": "inspect"}.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { importSource } from '../scripts/build/bundle.js';
import { hostObstacle, runOnHost } from '../scripts/hosts/test-host.js';

const [file, option] = process.argv.slice(2);
if (!existsSync('/run/sudo39-host/ready')) {
  const obstacle = file === undefined ? 'Name a file of commands.' : hostObstacle();
  if (obstacle) throw new Error(obstacle);
  await import('../scripts/build/build.js');
  process.exit(
    runOnHost([process.execPath, 'bench/verdicts.js', resolve(process.env.INIT_CWD ?? '.', file), option ?? '']),
  );
}

const { currentCaller, decide, parsePolicy, policyFileText, presetsNamed, resolveProgram, shippedPresets } =
  await importSource();
const caller = currentCaller();
const commands = readFileSync(file, 'utf8').trim().split('\n').map(JSON.parse);

// The test host's /usr is a layer in memory. An empty file stands for each program that is not installed.
for (const {
  argv: [program],
} of commands) {
  if (/^\w[\w.+-]*$/.test(program) && !resolveProgram(program, caller))
    writeFileSync(`/usr/bin/${program}`, '', { mode: 0o755 });
}

const text = policyFileText(presetsNamed(['all']), new Map([['unit', ['nginx']]]), true);
const rules = parsePolicy('policy.toml', text, caller, shippedPresets);
const policy = { allowedPrograms: [], allowUnsafe: false, timeoutSecs: 30, serverDirectory: '/', file: rules };
const uses = {};
for (const { argv, user, n, effect } of commands) {
  const { decision, plan, problem } = decide(policy, { command: argv[0], args: argv.slice(1), user }, caller);
  uses[effect] ??= { allow: 0, ask: 0, deny: 0 };
  uses[effect][decision] += n;
  if (option === '--list')
    console.log([effect, decision, n, argv.join(' '), plan?.timeoutSecs, plan?.rule ?? problem.code].join('\t'));
}
for (const [effect, counts] of Object.entries(uses)) {
  const all = counts.allow + counts.ask + counts.deny;
  const shares = Object.entries(counts).map(([decision, count]) => `${decision} ${((100 * count) / all).toFixed(1)}%`);
  console.log(`${effect}, ${all} uses: ${shares.join(', ')}`);
}
