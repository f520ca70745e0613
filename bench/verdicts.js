// Gives the share of a file of commands that the presets allow, ask about and deny. It runs none of
// them. Of the changes that are asked about, it also gives the share with a known effect and with a
// danger, and holds both to a bar. Usage: npm run bench:verdicts -- FILE [--list], with lines such
// as {"argv": ["ss", "-l"], "n": 3, "effect": "inspect"}.
import { execFileSync } from 'node:child_process';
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
    runOnHost([
      process.execPath,
      'bench/verdicts.js',
      resolve(process.env.INIT_CWD ?? '.', file),
      option ?? '',
    ]),
  );
}

const {
  currentCaller,
  decide,
  effectOf,
  parsePolicy,
  policyFileText,
  presetsNamed,
  resolveProgram,
  shippedPresets,
} = await importSource();
const caller = currentCaller();
const commands = readFileSync(file, 'utf8').trim().split('\n').map(JSON.parse);

// The test host's /usr is a layer in memory. An empty file stands for each program that is not
// installed.
for (const {
  argv: [program],
} of commands) {
  if (/^\w[\w.+-]*$/.test(program) && !resolveProgram(program, caller))
    writeFileSync(`/usr/bin/${program}`, '', { mode: 0o755 });
}

// Container images turn apt's cache off, and then each look at a package takes seconds.
if (existsSync('/etc/apt/apt.conf.d')) {
  const caches =
    'Dir::Cache::pkgcache "pkgcache.bin";\nDir::Cache::srcpkgcache "srcpkgcache.bin";\n';
  writeFileSync('/etc/apt/apt.conf.d/zz-cache', caches);
  execFileSync('apt-cache', ['gencaches'], { stdio: 'ignore' });
}

const text = policyFileText(presetsNamed(['all']), new Map([['unit', ['nginx']]]), true);
const rules = parsePolicy('policy.toml', text, caller, shippedPresets);
const policy = {
  allowedPrograms: [],
  allowUnsafe: false,
  timeoutSecs: 30,
  serverDirectory: '/',
  file: rules,
};
const uses = {};
const asked = [];
for (const { argv, user, n, effect } of commands) {
  const request = { command: argv[0], args: argv.slice(1), user };
  const { decision, plan, problem } = decide(policy, request, caller);
  if (effect === 'change' && decision === 'ask')
    asked.push({ argv, n, ...effectOf(plan, request, { account: 'nobody', caller }) });
  uses[effect] ??= { allow: 0, ask: 0, deny: 0 };
  uses[effect][decision] += n;
  if (option === '--list')
    console.log(
      [effect, decision, n, argv.join(' '), plan?.timeoutSecs, plan?.rule ?? problem.code].join(
        '\t',
      ),
    );
}
for (const [effect, counts] of Object.entries(uses)) {
  const all = counts.allow + counts.ask + counts.deny;
  const shares = Object.entries(counts).map(
    ([decision, count]) => `${decision} ${((100 * count) / all).toFixed(1)}%`,
  );
  console.log(`${effect}, ${all} uses: ${shares.join(', ')}`);
}

const BARS = { known: 45, dangerous: 10 };
const usesOf = (list) => list.reduce((sum, { n }) => sum + n, 0);
const shareOf = (counts) => (100 * usesOf(asked.filter(counts))) / usesOf(asked);
const isDangerous = ({ dangers, destroys, stays }) =>
  dangers?.length > 0 || Boolean(destroys && stays);
if (option === '--list')
  for (const one of asked)
    console.log(
      [
        'effect',
        isDangerous(one) ? 'danger' : one.kind,
        one.n,
        one.argv.join(' '),
        one.summary,
      ].join('\t'),
    );
if (asked.length > 0) {
  const [known, dangerous] = [shareOf(({ kind }) => kind !== 'unknown'), shareOf(isDangerous)];
  const idle = shareOf(({ summary }) => summary.startsWith('nothing'));
  console.log(`change, ${usesOf(asked)} uses that are asked about:`);
  console.log(`  a known effect: ${known.toFixed(1)}% (at least ${BARS.known}%)`);
  console.log(
    `  known to do nothing here, for want of a file, package, account or systemd: ${idle.toFixed(1)}%`,
  );
  console.log(
    `  unknown for want of time: ${shareOf(({ summary }) => summary.endsWith('in time')).toFixed(1)}%`,
  );
  console.log(`  a danger: ${dangerous.toFixed(1)}% (under ${BARS.dangerous}%)`);
  if (known < BARS.known || dangerous >= BARS.dangerous) process.exitCode = 1;
}
