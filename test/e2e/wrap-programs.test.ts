import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { openConsole } from '../support/console.ts';
import { gatedUser } from '../support/gate.ts';
import { directory, file, MAIN, NODE, onHost, runAs, script } from '../support/host.ts';
import { needs } from '../support/tools.ts';

const wrapped = (...words) => [NODE, MAIN, 'wrap', '--', ...words];
const ownerAndBytes = (path, bytes) => [statSync(path).uid, readFileSync(path).equals(bytes)];

onHost('real programs under wrap and the gate', () => {
  async function atConsole() {
    const { user } = await gatedUser('unmatched = "ask"');
    const screen = await openConsole(user, true);
    /** Runs a program that asks one question. */
    async function answered(key, words, env = {}) {
      const running = runAs(user, wrapped(...words), { env, cwd: `/home/${user}` });
      const shown = await screen.next(/\[q\] close/, 40_000);
      await screen.press(key);
      if (key === 'n') await screen.next(/Tell the agent why/).then(() => screen.type('\r'));
      return { ...(await running), shown };
    }
    return { user, answered };
  }

  test.each([
    ['without pipelining', 'false', /AnsiballZ_command\.py/],
    ['with pipelining', 'true', /stream, not shown/],
  ])("Ansible's become runs a task as root, %s", async (_how, pipelining, question) => {
    needs('ansible-core');
    const [{ answered }, made] = [await atConsole(), `${directory()}/made`];
    const tasks = [{ become: true, command: `touch ${made}` }];
    const playbook = file(JSON.stringify([{ hosts: 'all', gather_facts: false, tasks }]), {
      name: 'play.yml',
    });
    const { exitCode, stdout, shown } = await answered(
      'y',
      ['ansible-playbook', '-c', 'local', '-i', 'localhost,', playbook],
      {
        LANG: 'C.UTF-8',
        ANSIBLE_PIPELINING: pipelining,
        ANSIBLE_PYTHON_INTERPRETER: '/usr/bin/python3',
      },
    );
    expect({ exitCode, stdout }).toEqual({
      exitCode: 0,
      stdout: expect.stringMatching(/changed=1 .*failed=0/),
    });
    expect(shown).toMatch(/BECOME-SUCCESS/);
    expect(shown).toMatch(question);
    expect(statSync(made).uid).toBe(0);
  });

  /** Like ssh, the script hands the line to a shell, but it stays on this machine. */
  const rsync = (from, to) => [
    'rsync',
    '-e',
    script('shift; exec sh -c "$*"'),
    '--rsync-path=sudo rsync',
    from,
    to,
  ];

  test("rsync writes a file of root's, and fetches one that only root can read", async () => {
    needs('rsync');
    const [{ user, answered }, bytes] = [await atConsole(), randomBytes(6_000_000)];
    const [own, roots, back] = [
      file(bytes, { owner: user, mode: 0o600 }),
      `${directory()}/a`,
      `${directory(user)}/a`,
    ];
    const done = {
      exitCode: 0,
      stderr: '',
      shown: expect.stringMatching(/rsync --server.*stream, not shown/s),
    };
    expect(await answered('y', rsync(own, `here:${roots}`))).toMatchObject(done);
    expect([...ownerAndBytes(roots, bytes), statSync(roots).mode & 0o777]).toEqual([
      0,
      true,
      0o600,
    ]);
    expect(await answered('y', rsync(`here:${roots}`, back))).toMatchObject(done);
    expect(ownerAndBytes(back, bytes)).toEqual([statSync(own).uid, true]);
  });

  test('tar unpacks a stream of 30 MB after a yes, and nothing after a no', async () => {
    const [{ answered }, bytes, from] = [await atConsole(), randomBytes(30_000_000), directory()];
    file(bytes, { inside: from, name: 'big' });
    const unpack = (to) => ['sh', '-c', `tar -cf - -C ${from} big | sudo tar -xf - -C ${to}`];
    const [approved, refused] = [directory(), directory()];
    const shown = expect.stringMatching(/tar -xf -.*stream, not shown/s);
    expect(await answered('y', unpack(approved))).toMatchObject({ exitCode: 0, stderr: '', shown });
    expect(ownerAndBytes(`${approved}/big`, bytes)).toEqual([0, true]);
    expect(await answered('n', unpack(refused))).toMatchObject({ exitCode: 1, shown });
    expect(existsSync(`${refused}/big`)).toBe(false);
  });
});
