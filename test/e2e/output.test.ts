import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect, UNSAFE } from '../support/client.ts';
import { cli, directory, linesOf, onHost, until } from '../support/host.ts';

const shell = async (script, user = 't-free', env = {}) =>
  (await connect(user, { ...UNSAFE, ...env })).run('sh', ['-c', script]);

onHost('output', () => {
  test('50 MB are drained, so the command goes on and its last line is shown', async () => {
    const written = `${directory()}/written`;
    const result = await shell(`echo first; yes | head -c 50000000 && touch ${written}; echo last`);
    expect(existsSync(written)).toBe(true);
    expect(result).toMatchObject({
      exit_code: 0,
      stdout_bytes: 50_000_011,
      stdout_truncated: true,
      stderr_truncated: false,
    });
    expect(result.stdout).toMatch(
      /^first\n[y\n]+\[truncated\] \d+ bytes left out.*\n[y\n]+last\n$/,
    );
  });

  test.each([
    ['x', 5000],
    ['x', 60_000],
    ['€', 100_000],
  ])(
    'promise 5: %s times %i on one line is cut at whole characters, and the counts add up',
    async (character, count) => {
      const { stdout, stdout_bytes, text } = await shell(
        `yes ${character} | head -n ${count} | tr -d '\\n'`,
      );
      const [head, marker, tail] = stdout.split('\n');
      expect(head + tail).toMatch(new RegExp(`^${character}{1000,}$`));
      expect(stdout_bytes).toBe(Buffer.byteLength(character) * count);
      expect(Buffer.byteLength(head + tail) + Number(/\[truncated\] (\d+)/.exec(marker)[1])).toBe(
        stdout_bytes,
      );
      expect(Buffer.byteLength(stdout)).toBeLessThanOrEqual(4096);
      expect(text).toContain(`stdout_bytes: ${stdout_bytes}\n`);
    },
  );

  test('a daemon outlives the process that ran its command', async () => {
    const written = `${directory()}/written`;
    await cli('t-free', ['run', '--', 'sh', '-c', `(sleep 1.5; echo late && touch ${written}) &`], {
      env: UNSAFE,
    });
    await until(() => existsSync(written));
  });

  test('SUDO39_OUTPUT_LIMIT_BYTES applies to each stream', async () => {
    const result = await shell('printf 0123456789; printf abcdefghijk >&2', 't-free', {
      SUDO39_OUTPUT_LIMIT_BYTES: '10',
    });
    expect(result.stdout).toBe('0123456789');
    expect(result.stderr).toMatch(/^abcde\n\[truncated\] 1 bytes left out.*\nghijk$/);
  });

  test('colours and redrawn lines become plain text, and binary is said to be binary', async () => {
    const result = await shell(
      `printf '\\033[31mred\\033[0m\\n10%%\\r50%%\\r100%%\\r\\n'; head -c 300 /bin/ls >&2`,
    );
    expect(result.stdout).toBe('red\n100%\n');
    expect(result.stderr).toBe('[binary data: 300 bytes]');
  });

  test.each(['t-free', 't-polkit'])(
    'a command of %s finds its input ended, and can open its streams by name',
    async (user) => {
      const result = await shell(
        'cat; cat /dev/stdin; echo out >/dev/stdout; echo err >/dev/stderr',
        user,
      );
      expect(result).toMatchObject({ exit_code: 0, stdout: 'out\n', stderr: 'err\n' });
    },
  );

  test.each(['t-free', 't-polkit'])(
    "a daemon of %s that keeps stdout open lives on, and never writes into another run's output",
    async (user) => {
      const place = directory();
      const server = await connect(user, UNSAFE);
      const daemon = `(until [ -e ${place}/quit ]; do echo tick && echo tick >>${place}/ticks; sleep 0.2; done) & echo done`;
      expect(await server.run('sh', ['-c', daemon])).toMatchObject({
        status: 'exited',
        exit_code: 0,
      });
      const ticks = linesOf(`${place}/ticks`).length;
      expect((await server.run('sleep', ['0.5'])).stdout).toBe('');
      await until(() => linesOf(`${place}/ticks`).length > ticks + 2);
      await server.run('touch', [`${place}/quit`]);
    },
  );
});
