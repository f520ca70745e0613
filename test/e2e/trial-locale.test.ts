import { readFileSync } from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { connect } from '../support/client.ts';
import { gatedUser } from '../support/gate.ts';
import {
  asUser,
  directory,
  file,
  MAIN,
  NODE,
  onHost,
  onTerminal,
  policyFile,
  sh,
  withMounts,
} from '../support/host.ts';

const ASKS = 'unmatched = "ask"\n';
const YES = [[/\[y\/N\]/, 'y']];
/** In C.UTF-8 this range is a mistake. In en_US.UTF-8 it matches every letter. */
const DELETE_LETTERS = '/[a-Z]/d';

onHost("promise 11: a trial runs in the command's locale", () => {
  let before: string[];
  beforeEach(() => {
    if (before) return;
    const [locales, defaults] = [directory(), directory()];
    sh(
      `localedef -i en_US -f UTF-8 ${locales}/en_US.UTF-8; cp -r /usr/lib/locale/C.utf8 ${locales}`,
    );
    file('LANG=en_US.UTF-8\n', { inside: defaults, name: 'locale' });
    before = withMounts(
      `mount --bind ${locales} /usr/lib/locale; mount --bind ${defaults} /etc/default`,
    );
  });

  /** Returns the question and the result of each call that it is given. */
  async function underGate(rules = ASKS) {
    const { user, layout } = await gatedUser(rules);
    const server = await connect(user, {}, { before });
    return async (call) => {
      const { approval_id } = await call(server);
      const { screen } = await onTerminal('root', [...before, layout.approver, approval_id], YES);
      return { screen, result: await call(server) };
    };
  }

  test("sed -i shows the lines that go on an en_US host, and they come back; find's tests match as they will", async () => {
    const [approved, path] = [await underGate(), file('one\ntwo\n')];
    const { screen, result } = await approved((server) =>
      server.run('sed', ['-i', DELETE_LETTERS, path]),
    );
    expect(screen).toMatch(/Effect: edits .*Undo: yes.*\n-one\n-two\n/s);
    expect(readFileSync(path, 'utf8')).toBe('');
    await approved((server) => server.call('sudo39_undo', { run_id: result.run_id }));
    expect(readFileSync(path, 'utf8')).toBe('one\ntwo\n');

    const words = [path, '-regextype', 'posix-basic', '-regex', '.*/[a-Z]*', '-delete'];
    expect((await approved((server) => server.run('find', words))).screen).toContain(
      `Effect: deletes ${path}`,
    );
  }, 120_000);

  test("a rule's locale comes before the host's, and a trial that fails gives unknown", async () => {
    const approved = await underGate(
      '[[ask]]\ncommand = ["sed", "..."]\nenv = { LC_ALL = "C.UTF-8" }\n',
    );
    const path = file('one\n');
    const { screen, result } = await approved((server) =>
      server.run('sed', ['-i', DELETE_LETTERS, path]),
    );
    expect([screen, result.exit_code]).toEqual([
      expect.stringContaining('Effect: unknown: sed refuses'),
      1,
    ]);
  }, 120_000);

  test('without the gate, what depends on the locale is unknown', async () => {
    const server = await connect('t-free', { SUDO39_POLICY_FILE: policyFile(ASKS) }, { before });
    const { approval_id } = await server.run('sed', ['-i', DELETE_LETTERS, file('one\n')]);
    const words = [
      ...before,
      ...asUser('t-free'),
      'env',
      'HOME=/home/t-free',
      NODE,
      MAIN,
      'approve',
      approval_id,
    ];
    expect((await onTerminal('root', words, [[/\[y\/N\]/, 'n']])).screen).toContain(
      'depends on the locale',
    );
  }, 120_000);
});
