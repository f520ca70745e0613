import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { quote } from 'shlex';
import { beforeAll, expect, test } from 'vitest';
import { connectTo } from '../support/client.ts';
import { openTerminal } from '../support/console.ts';
import {
  asUser,
  directory,
  file,
  HOST,
  linesOf,
  NODE,
  newTag,
  onHost,
  onTerminal,
  pidsMatching,
  runAs,
  sh,
  until,
  userEnv,
} from '../support/host.ts';
import { AS_MACOS, installOsascript, macUser } from '../support/macos.ts';
import { rule } from '../support/policy.ts';

const RULES =
  rule('allow', ['sh', '...'], 'finish = true\nstdin = true\ntimeout_secs = 30') +
  rule('ask', ['id', '-u']);

onHost.each(["test's", 'a&b', '回收', 'John Smith (Work)'])(
  'macOS, with the home directory %s',
  (homeName) => {
    beforeAll(installOsascript);

    /** sudo39 itself, its policy, its log and its temporary files are all in the home directory. */
    function setUp() {
      const { user, home } = macUser({}, homeName);
      sh(`cd ${quote(home)}; cp -r ${HOST}/app .; mkdir tmp; chown -R ${user}: app tmp`);
      const policy = file(`version = 1\n${RULES}`, {
        inside: home,
        name: 'policy.toml',
        owner: user,
      });
      const env = {
        HOME: home,
        PATH: `${HOST}/bin:/usr/bin:/bin`,
        TMPDIR: `${home}/tmp`,
        NODE_OPTIONS: AS_MACOS.join(' '),
        SUDO39_POLICY_FILE: policy,
        SUDO39_AUDIT_FILE: `${home}/audit.jsonl`,
      };
      const main = [NODE, `${home}/app/dist/main.js`];
      const server = () =>
        connectTo([...asUser(user), ...main], { env: { ...userEnv(user), ...env } });
      const ends = () =>
        linesOf(env.SUDO39_AUDIT_FILE)
          .map((line) => JSON.parse(line))
          .filter(({ event }) => event === 'finish');
      return { user, home, env, main, server, ends };
    }

    test('a finish command gets its input, outlives a killed server and is recorded, and sudo39_stop ends one', async () => {
      const [{ server, ends }, notes, tag] = [setUp(), directory(), newTag()];
      const agent = await server();
      const { run_id } = await agent.run('sh', ['-c', `exec sleep ${tag}`], { background: true });
      await until(() => pidsMatching(`^sleep ${tag}`).length === 1);
      expect((await agent.call('sudo39_stop', { run_id })).status).toBe('stopped');
      expect(pidsMatching(`^sleep ${tag}`)).toEqual([]);

      const work = `cd ${notes}; touch began; until [ -e go ]; do sleep 0.1; done; sleep 1; cat >input; exit 7`;
      await agent.run('sh', ['-c', work], { stdin: 'é', background: true });
      await until(() => existsSync(`${notes}/began`));
      process.kill(agent.pid, 'SIGKILL');
      writeFileSync(`${notes}/go`, '');
      await until(() => ends().length === 2);
      expect(ends()[1]).toMatchObject({ status: 'exited', exit_code: 7, launcher: 'osascript' });
      expect(readFileSync(`${notes}/input`, 'utf8')).toBe('é');
    });

    test('a key in the console runs a waiting call, and the line in a denial allows one', async () => {
      const { user, home, env, main, server } = setUp();
      const [agent, terminal] = [
        await server(),
        openTerminal(user, [...main, 'approve', '--watch'], env),
      ];
      await terminal.next(/console is open.*\n/);
      const result = agent.run('id', ['-u']);
      expect(await terminal.answer('y')).toContain('$ id -u');
      expect(await result).toMatchObject({ launcher: 'osascript', stdout: '0\n' });
      expect(existsSync(`${home}/.local/state/sudo39/approvals/console`)).toBe(true);

      const [, line] = /allow exactly this with `(.*?)`/.exec(
        (await agent.run('echo', [home])).error.hint,
      );
      expect(
        (await onTerminal(user, ['bash', '-c', line], [[/Go ahead\?/, 'y']], env)).exitCode,
      ).toBe(0);
      expect((await agent.run('echo', [home])).stdout).toBe(`${home}\n`);
    });

    test("init takes the Mac's presets, which ask about the hosts file", async () => {
      const { user, home, env, main, server } = setUp();
      expect(
        (
          await runAs(
            user,
            [...main, 'init', '--preset', 'all', '--set', 'daemon=org.cups.cupsd'],
            { env },
          )
        ).exitCode,
      ).toBe(0);
      env.SUDO39_POLICY_FILE = `${home}/.config/sudo39/policy.toml`;
      expect(readFileSync(env.SUDO39_POLICY_FILE, 'utf8')).toContain(
        'presets = ["interactive", "macos"]',
      );
      const verdict = await (await server()).call('sudo39_edit', {
        path: '/etc/hosts',
        content: '',
        dry_run: true,
      });
      expect(verdict.decision).toBe('ask');
    });
  },
);
