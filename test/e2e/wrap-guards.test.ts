import { existsSync, readdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { watchTerminal } from '../support/console.ts';
import { gatedUser } from '../support/gate.ts';
import {
  asUser,
  directory,
  isSudoRs,
  linesOf,
  MAIN,
  NODE,
  newTag,
  newUser,
  onHost,
  pidsMatching,
  runAs,
  sh,
  until,
  userEnv,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';
import { setDefaults } from '../support/sudoers.ts';

const wrapped = (line) => [NODE, MAIN, 'wrap', '--', 'bash', '-c', line];
const RULES = rule('allow', [['id', 'sleep', 'sh', 'tee', 'dd'], '...'], 'stdin = true');
/** Prints the process id of the gate that ran it. */
const GATE_ID = `sudo sh -c 'echo $PPID' </dev/null`;

const processesOf = ({ user, layout }) => [
  ...sh(`ps -o stat=,args= -u ${user} | grep -v ^Z || :`).split('\n').filter(Boolean),
  ...pidsMatching(`${layout.home}/`),
];

/** A `wrap` whose gate is warm, and whose shell then runs `rest`. */
async function warmWrap(user, rest = 'read -r _') {
  const line = `echo "$WRAP_SUDO39_SOCKET $(command -v sudo) $(${GATE_ID})"; ${rest}`;
  const wrap = runAs(user, wrapped(line), { stdin: 'pipe' });
  onTestFinished(() => void wrap.stdin.end());
  const [socket, sudo, gate] = (await watchTerminal(wrap).next(/\n/)).trim().split(' ');
  return { wrap, socket, sudo, gate };
}

onHost('nothing is left running', () => {
  let gated;
  beforeAll(async () => {
    gated = await gatedUser(RULES);
  });
  const allGone = () => expect.poll(() => processesOf(gated), { timeout: 10_000 }).toEqual([]);
  const started = (tag) => until(() => pidsMatching(`^/usr/bin/sleep ${tag}`).length > 0);

  test('after the wrapped program ends, and one gate has served all its calls', async () => {
    const { wrap, socket, gate } = await warmWrap(gated.user, `${GATE_ID}; ${GATE_ID}`);
    expect((await wrap).stdout.split('\n').slice(1)).toEqual([gate, gate]);
    expect(existsSync(dirname(socket))).toBe(false);
    await allGone();
  });

  test.each(['SIGTERM', 'SIGHUP', 'SIGKILL'])(
    'after wrap gets %s during a command',
    async (signal) => {
      const tag = newTag();
      const { wrap, socket } = await warmWrap(gated.user, `exec sudo sleep ${tag}`);
      await started(tag);
      process.kill(wrap.pid, signal);
      const { stderr } = await wrap;
      expect(stderr).toMatch(signal === 'SIGKILL' ? /wrap ended during this call/ : /^$/);
      await allGone();
      expect(pidsMatching(tag)).toEqual([]);
      // What a killed one could not remove, the next one does.
      if (signal === 'SIGKILL') await runAs(gated.user, wrapped(':'));
      expect(existsSync(dirname(socket))).toBe(false);
    },
  );

  test.each([
    ['that wrap serves', (tag) => `sudo sleep ${tag}`],
    ['with a stream', (tag) => `sudo sh -c 'exec /usr/bin/sleep ${tag}'`],
  ])('after a sudo %s is killed', async (_which, call) => {
    const tag = newTag();
    const { wrap } = await warmWrap(gated.user, `${call(tag)} <&0 & read -r _; kill -KILL $!`);
    await started(tag);
    wrap.stdin.write('\n');
    await wrap;
    await allGone();
    expect(pidsMatching(tag)).toEqual([]);
  });

  test('after a signal to a wrap that only waits for a call in the background', async () => {
    const tag = newTag();
    const { wrap } = await warmWrap(gated.user, `sudo sleep ${tag} & read -r _`);
    const errors = watchTerminal({ stdout: wrap.stderr });
    await started(tag);
    wrap.stdin.write('\n');
    await errors.next(/waiting for a sudo/, 5000).finally(() => process.kill(wrap.pid, 'SIGTERM'));
    expect((await wrap).exitCode).toBe(143);
    await allGone();
    expect(pidsMatching(tag)).toEqual([]);
  });

  test('after a signal to a sudo that waits for its text', async () => {
    const { wrap } = await warmWrap(
      gated.user,
      `mkfifo ~/text; sudo tee /dev/null <>~/text &>/dev/null & read -r _; kill $!; wait $!`,
    );
    await until(() => processesOf(gated).some((line) => / cat$/.test(line)));
    wrap.stdin.write('\n');
    expect((await wrap).exitCode).toBe(143);
    await allGone();
  });
});

onHost('the warm gate', () => {
  let [user, layout] = [];
  beforeAll(async () => {
    ({ user, layout } = await gatedUser(RULES));
  });
  const records = () => linesOf(`${layout.logs}/runs.jsonl`).length;

  test('is out of reach of another account', async () => {
    const { socket } = await warmWrap(user);
    const connects = `net.connect(process.argv[1], () => process.exit(0)).on('error', ({ code }) => console.log(code))`;
    const outcomeFor = async (name) => (await runAs(name, [NODE, '-e', connects, socket])).stdout;
    expect([await outcomeFor(user), await outcomeFor(newUser())]).toEqual(['', 'EACCES']);
  });

  test("has a place that no other account can take once wrap has gone, since a daemon keeps wrap's variables", async () => {
    const { wrap, socket } = await warmWrap(user, ':');
    await wrap;
    expect((await runAs(newUser(), ['mkdir', dirname(socket)])).stderr).toMatch(
      /Permission denied/,
    );
  });

  test('is done without where its path would be too long for a socket', async () => {
    const HOME = `${directory(user)}/${'long'.repeat(20)}`;
    const { stdout } = await runAs(user, wrapped('sudo id -u; echo "[$WRAP_SUDO39_SOCKET]"'), {
      env: { HOME },
    });
    expect([stdout, readdirSync(dirname(HOME)).length]).toEqual(['0\n[]', 1]);
  });

  /** A call to that wrap from a process that root has confined with `before`. */
  function callFrom(before, { socket, sudo }) {
    const words = [...before, ...asUser(user), sudo, 'sh', '-c', 'echo $PPID'];
    return runAs('root', words, { env: { ...userEnv(user), WRAP_SUDO39_SOCKET: socket } });
  }

  test.each([
    ['no_new_privs', ['setpriv', '--no-new-privs']],
    ['fewer capabilities', ['setpriv', '--bounding-set', '-net_raw']],
    ...['mount', 'net', 'ipc', 'uts', 'cgroup'].map((kind) => [
      `its own ${kind} namespace`,
      ['unshare', `--${kind}`],
    ]),
    ['its own pid namespace', ['unshare', '--pid', '--fork', '--mount-proc']],
  ])('does not serve a process with %s', async (_what, before) => {
    const warm = await warmWrap(user);
    expect((await callFrom([], warm)).stdout).toBe(warm.gate);
    const { stdout, stderr } = await callFrom(before, warm);
    // It is left to start a gate of its own, if it can.
    expect(stdout || stderr).toMatch(/^\d+$|this shell is sandboxed/);
    expect(stdout).not.toBe(warm.gate);
  });

  test.each(['setpriv --no-new-privs', 'unshare --user --map-current-user'])(
    'runs nothing for a shell under %s, which is told to call the tool',
    async (sandbox) => {
      const { wrap } = await warmWrap(user, `read -r _; ${sandbox} sudo id -u`);
      const before = records();
      wrap.stdin.write('\n');
      expect(await wrap).toMatchObject({
        exitCode: 1,
        stderr: expect.stringMatching(/is sandboxed.*sudo_run/),
      });
      expect(records()).toBe(before);
    },
  );
});

onHost('the lasting sudo, whose script starts the gate', () => {
  const lasting = (user, line) =>
    runAs(user, ['bash', '-c', `PATH=$(${NODE} ${MAIN} wrap --print-path):$PATH; ${line}`]);

  test('uses that one gate, and leaves nothing running', async () => {
    const gated = await gatedUser(RULES);
    const count = `sudo sh -c 'pgrep -cf "^[^ ]*node .*${gated.layout.home}/.*runner.mjs gate$"' </dev/null`;
    expect(await lasting(gated.user, `${count}; echo text | sudo -n tee /dev/null`)).toMatchObject({
      stdout: '1\ntext',
      stderr: '',
    });
    await until(() => processesOf(gated).length === 0);
  });

  test("takes over the script's gate, which has pipes where one of its own would have sockets", async () => {
    const { user } = await gatedUser(RULES);
    expect(
      (await lasting(user, `sudo sh -c 'readlink /proc/$PPID/fd/0' </dev/null`)).stdout,
    ).toMatch(/^pipe:/);
  });

  test("its gate holds no lock of the caller's, since it ends a little after the call", async () => {
    const { user } = await gatedUser(RULES);
    const holders = `find /proc/[0-9]*/fd -lname /home/${user}/lock 2>/dev/null | cut -d/ -f3 | uniq | wc -l`;
    // The one is the call itself.
    expect(
      (await lasting(user, `sudo sh -c '${holders}' </dev/null 3>~/lock 9>~/lock 200>~/lock`))
        .stdout,
    ).toBe('1');
  });

  test('runs nothing in a sandbox, and says why once its gate has gone', async () => {
    const { user, layout } = await gatedUser(RULES);
    expect(await lasting(user, 'setpriv --no-new-privs sudo id')).toMatchObject({
      exitCode: 1,
      stdout: '',
      stderr: expect.stringMatching(/is sandboxed/),
    });
    sh(`rm ${layout.sudoers}`);
    expect(await lasting(user, 'sudo id')).toMatchObject({
      exitCode: 1,
      stdout: '',
      stderr: expect.stringMatching(/The gate did not start/),
    });
  });
});

// sudo-rs has neither setting.
describe.skipIf(isSudoRs)('where sudoers logs', () => {
  async function under(setting) {
    const [{ user }, place] = [await gatedUser(RULES), directory()];
    setDefaults(user, setting);
    const line = `echo text | sudo tee ${place}/text; echo stream | { sudo dd status=none of=${place}/stream; echo $?; cat; }`;
    const { stdout, stderr } = await runAs(user, wrapped(line));
    return {
      stdout,
      stderr,
      written: readdirSync(place).flatMap((name) => linesOf(`${place}/${name}`)),
    };
  }

  onHost('under wrap', () => {
    test('with log_input, text and a stream arrive', async () => {
      expect(await under('log_input')).toEqual({
        stdout: 'text\n0',
        stderr: '',
        written: ['stream', 'text'],
      });
    });

    test('with log_output, text arrives, and a stream is refused and left unread', async () => {
      expect(await under('log_output')).toEqual({
        stdout: 'text\n1\nstream',
        stderr: expect.stringMatching(/^sudo39: .*log_output.*$/),
        written: ['text'],
      });
    });
  });
});
