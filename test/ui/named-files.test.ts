import { execFileSync } from 'node:child_process';
import { mkdirSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { matchesSnapshot } from '../../src/core/approval/facts.ts';
import { refusalFromReply } from '../../src/core/approval/not-approved.ts';
import { sha256 } from '../../src/core/hash.ts';
import { currentCaller } from '../../src/core/host/caller.ts';
import { needsApproval } from '../../src/server/approval/ways-to-answer.ts';
import { withPermanentRule } from '../../src/ui/question/add-rule.ts';
import { fileLines, inputLines } from '../../src/ui/question/file-lines.ts';
import { isBeyondAgentsControl, namedFiles } from '../../src/ui/question/named-files.ts';
import { commandQuestion } from '../../src/ui/question/question.ts';
import { parse, policyOf, rule, verdict } from '../support/policy.ts';
import { scratch } from '../support/scratch.ts';

/** One who can write the directory, whoever runs the tests. */
function agentIn(home, cwd = home) {
  const caller = {
    ...currentCaller(),
    owns: () => false,
    hasWriteAccess: (path) => path.startsWith(home),
  };
  const planOf = ([path, ...args]) => ({ path, args, cwd, user: 'root' });
  const named = (words, stdin = undefined) =>
    namedFiles(planOf(words), caller, stdin && Buffer.from(stdin));
  const linesOf = (words) => fileLines(named(words), planOf(words), caller);
  return { caller, named, linesOf, linesFor: (...args) => linesOf(['true', ...args]).slice(1) };
}

function homeWith(...names) {
  const home = scratch();
  for (const name of names)
    name.endsWith('/') ? mkdirSync(`${home}/${name}`) : writeFileSync(`${home}/${name}`, 'a\n');
  return home;
}

describe.skipIf(process.platform === 'win32')('the files that a command names', () => {
  test.each([
    ['x.conf', ['sh', '-c', 'cp x.conf /etc/app/']],
    ['x.conf', ['sh', '-c', 'cp "x".co\\nf /etc/app/']],
    ['x.conf', ['bash', '-c', 'cat<x.conf>/etc/x']],
    ['x.conf', ['sh', '-c', 'cp *.conf /etc/app/']],
    ['x.conf', ['sh', '-c', 'cp ./x.{conf,bak} /etc/app/']],
    ['.env', ['sh', '-c', 'cp .e* /etc/app/']],
    ['x.conf', ['sh', '-c', 'cp "$PWD/x.conf" /etc/app/']],
    ['x.conf', ['sh', '-c', 'f=x.conf; cp $f /etc/app/']],
    ['x.conf', ['env', 'sh', '-c', `sh -c "cp 'x'.conf /etc"`]],
    ['my file', ['sh', '-c', "cp 'my file' /etc/app/"]],
    ['x.conf', ['sh', '-c', 'cp x.conf "']],
    ['sub/y', ['sh', '-c', 'cd sub && cp y /etc/app/']],
    ['sub/y', ['sh', '-c', 'cp s*/y /etc/app/']],
    ['sub/y', ['tar', '-C', 'sub', '-cf', '/etc/x', 'y']],
    ['sub/y', ['sh', '-c', 'cd -P -- sub && cp y /etc/app/']],
    ['sub/y', ['tar', '-Csub', '-cf', '/etc/x', 'y']],
    ['sub/package.json', ['npm', '--prefix', 'sub', 'install']],
    ['-x', ['cp', '--', '-x', '/etc/app/']],
    ['-x', ['dd', 'if=-x']],
    ['x (1).conf', ['sh', '-c', "cp 'x (1).conf' /etc/app/"]],
    ['x.conf', ['sh', '-c', `cp "x".conf /etc/app/ # it's new`]],
    ['my file', ['sh'], `# it's new\ncp "my file" /etc/app/\n`],
    ['x.conf', ['sh'], 'cp x.co\\\nnf /etc/app/\n'],
    ['x.conf', ['sh'], `cp "x".conf /etc/app/\ncat <<E\nit's new\nE\n`],
    ['x.conf', ['tar', '-xfx.conf']],
    ['x.conf', ['dd', 'if=x.conf']],
    ['x.conf', ['python3', '-c', 'exec(open("x.conf").read())']],
    ['x.conf', ['sh'], 'cp x.conf /etc/app/\n'],
    ['x.conf', ['useradd', 'x.conf']],
    ['Makefile', ['make', 'install']],
    ['GNUmakefile', ['sh', '-c', 'make install']],
  ])('a change to %s shows in the state of %j', (name, words, stdin) => {
    const home = homeWith(
      'x.conf',
      '.env',
      'my file',
      'sub/',
      'sub/y',
      'unrelated.log',
      'Makefile',
    );
    const state = () =>
      `${agentIn(home)
        .named(words, stdin)
        .files.map((file) => file.watched.state)}`;
    const before = state();
    writeFileSync(`${home}/unrelated.log`, 'more');
    expect(state()).toBe(before);
    writeFileSync(`${home}/${name}`, 'evil');
    expect(state()).not.toBe(before);
  });

  test('a file that comes to fit a wildcard voids what was seen', () => {
    const home = homeWith('x.conf');
    const { named, caller } = agentIn(home);
    const seen = {
      files: named(['sh', '-c', 'cp *.conf /etc']).files.map(({ watched }) => watched),
    };
    expect([
      matchesSnapshot(seen, { cwd: home }, caller),
      matchesSnapshot(undefined, { cwd: home }, caller),
    ]).toEqual([true, false]);
    execFileSync('sh', ['-c', 'sleep 0.02; touch y.conf'], { cwd: home });
    expect(matchesSnapshot(seen, { cwd: home }, caller)).toBe(false);
  });

  test('a shell finds a home by ~, and any name by a variable', () => {
    const home = homeWith('sub/', 'sub/y');
    const reached = (text) =>
      agentIn('/', '/usr')
        .named(['sh', '-c', text])
        .files.map(({ path }) => path);
    expect(reached('cat ~/a ~root/b $HOME/c ~no-such-user/d /no-such/*')).toEqual(
      expect.arrayContaining(['/root/a', '/root/b', '/root/c', '/usr/~no-such-user/d']),
    );
    expect(reached(`cat ${home}/$name/y`)).toContain(`${home}/sub/y`);
  });

  test('each link is named with where it leads, whoever owns it', () => {
    const [home, other] = [homeWith(), homeWith('key')];
    symlinkSync(`${other}/key`, `${home}/notes.txt`);
    symlinkSync(`${other}/absent`, `${home}/dangling`);
    symlinkSync(other, `${home}/directory`);
    symlinkSync('/proc/self/cwd/notes.txt', `${home}/roundabout`);
    symlinkSync('key', `${other}/link`);
    const { linesOf, caller } = agentIn(home);
    caller.read = () => undefined;
    for (const name of ['notes.txt', `${home}/notes.txt`, 'directory/key', 'roundabout'])
      expect(`${linesOf(['chown', 'dev', name])}`).toContain(
        `leads to ${other}/key (2 bytes, not the agent's own)`,
      );
    expect(`${linesOf(['tee', 'dangling'])}`).toContain(
      `leads to ${other}/absent, which does not exist`,
    );
    expect(linesOf(['cat', `${other}/link`, '/dev/stdin', '/bin/true']).slice(1)).toEqual([
      `Link: ${other}/link leads to ${other}/key`,
    ]);
  });

  test("make runs the agent's code, and a name is no file", () => {
    const { linesOf, caller } = agentIn(homeWith('Makefile', 'shop/', 'install', 'x.deb'));
    caller.owns = ({ size }) => size === 2;
    expect(linesOf(['make', 'install'])).toEqual([
      expect.stringMatching(/directory is the agent's/),
      "Warning: this runs the agent's code, from Makefile.",
      expect.stringMatching(/Makefile \(2 bytes\)/),
      '  | a',
    ]);
    for (const words of [
      ['useradd', 'shop'],
      ['useradd', '--system', '-m', 'shop'],
      ['systemctl', 'restart', 'shop'],
      ['apt', 'install', 'shop'],
    ])
      expect(linesOf(words)).toEqual([]);
    for (const words of [
      ['chown', 'shop', '/usr'],
      ['psql', '-c', 'create database shop'],
      ['sed', 's/a/b/', '/etc/passwd'],
    ])
      expect(`${linesOf(words)}`).not.toContain('Warning');
    for (const words of [
      ['useradd', '-mk', 'shop', 'x'],
      ['dnf', 'install', 'x.deb'],
      ['chown', '--reference=/usr', 'shop'],
    ])
      expect(`${linesOf(words)}`).toContain('Warning');
  });

  test('what the agent could make or sway later is not settled', () => {
    const home = homeWith();
    const { named, linesOf } = agentIn(home, '/');
    const relative = `${home.slice(1)}/job.sh`;
    const many = Array.from({ length: 13_000 }, (_, count) => `w${count}`).join(' ');
    const unsettled = [
      ['sh', '-c', `sh "${home.slice(0, 3)}"${home.slice(3)}/job.sh # it's new`],
      ['sh', relative],
      ['sh', '-c', 'sh "$(cat /etc/name)"'],
      ['true', many],
      ['sh', '-c', 'cd usr; cd ..; cd etc; cd ..; cd var; cd ..; sh job.sh'],
      [
        'sh',
        '-c',
        Array.from({ length: 20 }, (_, count) => `~u${count}/a /usr/${count}*`).join(' '),
      ],
    ];
    expect(unsettled.map((words) => isBeyondAgentsControl(named(words)))).toEqual(
      unsettled.map(() => false),
    );
    expect(isBeyondAgentsControl(named(['sh', '-c', 'cd usr; cd lib; ls -l; cd /etc']))).toBe(true);
    expect([
      isBeyondAgentsControl(named(['sh', '-c', 'sync; id'])),
      isBeyondAgentsControl(agentIn(home).named(['id'])),
    ]).toEqual([true, false]);
    expect([linesOf(['sh', relative]), linesOf(['true', many])]).toEqual([
      [expect.stringMatching(/job.sh, which does not exist now/)],
      [expect.stringMatching(/more files than can be checked/)],
    ]);
    const hidden = { path: '/a/b', use: 'path', isChangeable: true, isHidden: true };
    expect(fileLines({ files: [hidden] }, { args: ['/a/b'] })).toEqual([
      expect.stringMatching(/cannot look at/),
    ]);
  });

  test('a lasting yes is offered for no secret, and is decided again when it is given', () => {
    const home = homeWith();
    const asker = { account: 'a', caller: agentIn(home).caller };
    const ASK = 'unmatched = "ask"\n';
    const about = (rules, ...args) =>
      commandQuestion(
        verdict(policyOf(rules), ['echo', ...args]).plan,
        { command: 'echo', args },
        { ...asker, policy: policyOf(rules) },
      );
    expect(about(ASK, '--password=x').always).toBeUndefined();
    const { always } = about(ASK, 'a');
    const add = (rules, offer = always) => withPermanentRule(parse(rules), offer, asker.caller);
    expect(add(ASK)).toContain('["echo", "a"]');
    expect(() => add(ASK + rule('deny', ['echo', '...']))).toThrow(/now denies/);
    expect(() => add(rule('ask', ['echo', 'a']))).toThrow(/has changed since/);
    expect(() => add(ASK, { rule: always.rule })).toThrow(/too old/);
    const keyFor = (word) => about(rule('ask', ['echo', word]), word).ruleKey;
    expect([keyFor('a'), keyFor(`${home}/a`)]).toEqual([expect.any(String), undefined]);
  });
});

test('input that is no text is named by kind, size and digest, and one odd byte hides no script', () => {
  const packed = gzipSync(Array.from({ length: 3000 }, (_, count) => sha256(`${count}`)).join(''));
  const shown = (input, path = 'tar') =>
    inputLines({ stdin: Buffer.from(input) }, { path, args: [] });
  expect(shown(packed)).toEqual([
    `Input, ${packed.length} bytes, not shown: gzip data with SHA-256 ${sha256(packed)}`,
  ]);
  expect(shown(packed.toString('latin1'))).toEqual([expect.stringContaining('binary data')]);
  expect(shown(packed, 'sh').at(-1)).toMatch(/may be run as code/);
  expect(shown('rm -rf /srv\n\0', 'sh')).toContain('  | rm -rf /srv');
  expect(shown('\u001b[2J')).toContain('  | \\u001b[2J');
});

test('only short text is shown, of the first files, and anything else is marked', () => {
  const cwd = scratch();
  const { linesFor } = agentIn(cwd);
  const contents = {
    text: 'a\n',
    empty: '',
    binary: 'a\0',
    latin: Buffer.from([0xe9]),
    long: 'a'.repeat(5000),
    tall: '\n'.repeat(50),
    huge: '',
  };
  for (const [name, content] of Object.entries(contents)) writeFileSync(`${cwd}/${name}`, content);
  truncateSync(`${cwd}/huge`, 5_000_000);
  mkdirSync(`${cwd}/directory`);
  expect(Object.keys(contents).map((name) => linesFor(name).length)).toEqual([2, 1, 1, 1, 2, 2, 1]);
  expect(linesFor('tall')[1]).toMatch(/The details show it/);
  expect(linesFor('directory', './later', 'word', '/dev/null')).toEqual([
    expect.stringMatching(/whatever it holds/),
    expect.stringMatching(/does not exist now/),
  ]);
  expect(linesFor('/proc/self/cwd/text')).toContain('  | a');
  const spellings = Array.from({ length: 20 }, (_, count) => `${'./'.repeat(count)}text`);
  expect(linesFor(...spellings).filter((line) => line === '  | a')).toHaveLength(16);
});

test("a named file's state is part of the digest, and rules out an always", () => {
  const cwd = scratch();
  const asker = { account: 'a', caller: agentIn(cwd).caller };
  const policy = policyOf(
    `unmatched = "ask"\n${rule('ask', ['echo', '...'], 'otherwise = true\nfinish = true\ntimeout_secs = 600')}`,
  );
  const about = (command, ...args) =>
    commandQuestion(
      verdict(policy, [command, ...args]).plan,
      { command, args },
      { ...asker, policy },
    );
  const before = about('id', `${cwd}/x`);
  writeFileSync(`${cwd}/x`, '');
  expect([about('id', `${cwd}/x`).digest === before.digest, before.always]).toEqual([
    false,
    undefined,
  ]);
  expect(about('echo', 'a')).toMatchObject({
    details: expect.arrayContaining([
      expect.stringMatching(/time limit 10 min, even if the agent leaves/),
    ]),
    always: {
      policy: 'p.toml',
      rule: '[[allow]]\ncommand = ["echo", "a"]\nfinish = true\ntimeout_secs = 600\n',
    },
  });
});

test('the agent is told where its question is, and what the person wrote', () => {
  expect([
    needsApproval('1', { once: 'line' }).problem.hint,
    needsApproval('1', { once: 'line' }, '', true).problem.hint,
  ]).toEqual([
    expect.stringMatching(/run `line` .* minutes of their yes\.$/),
    expect.stringMatching(/still open in the user's console/),
  ]);
  expect(refusalFromReply({ message: 'a\nb' }).problem).toMatchObject({
    message: expect.stringContaining('"a\\nb"'),
    hint: expect.stringMatching(/^Do as they say/),
  });
});
