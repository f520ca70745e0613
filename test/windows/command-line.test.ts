import { existsSync, renameSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { UNSAFE } from '../support/client.ts';
import { linesOf, until } from '../support/host.ts';
import {
  asProfile,
  bytesOf,
  cliOnWindows,
  connectOnWindows,
  MAIN_JS,
  NODE_EXE,
  onLinuxSide,
  runOnWindows,
  terminalOnWindows,
  windowsDirectory,
  windowsFile,
  windowsPolicy,
} from '../support/wine.ts';

const ASKS = 'unmatched = "ask"';

/** The arguments that a program gets when the line is pasted into cmd. */
async function pastedIntoCmd(line) {
  const directory = windowsDirectory();
  const show = windowsFile(
    `${directory}\\show.js`,
    'console.log(JSON.stringify(process.argv.slice(2)))',
  );
  // Wine reads a batch file in the OEM code page, so what lies beyond ASCII comes from a variable.
  const batch = windowsFile(
    `${directory}\\paste.bat`,
    `@"${NODE_EXE}" ${show} ${line.replaceAll('回收', '%WORD%')}\r\n`,
  );
  return JSON.parse((await runOnWindows(['cmd', '/c', batch], { WORD: '回收' })).output);
}

describe.each(["test's", 'a&b', '回收', 'John Smith (Work)'])(
  'with the profile directory %s',
  (name) => {
    test("init's line can be pasted, the console answers, and allow takes effect in the running server", async () => {
      const [profile, state] = [asProfile(name), `C:\\users\\${name}\\.sudo39`];
      const { output } = await cliOnWindows(['init', '-y'], profile);
      const words = await pastedIntoCmd(/^claude .*/m.exec(output)[0]);
      expect(words.slice(-3)).toEqual(['--', NODE_EXE, MAIN_JS]);
      const env = Object.fromEntries(
        words.filter((word) => word.startsWith('SUDO39_')).map((word) => word.split('=')),
      );
      expect(env).toMatchObject({
        SUDO39_POLICY_FILE: `${state}\\policy.toml`,
        SUDO39_AUDIT_FILE: `${state}\\audit.jsonl`,
      });

      const server = await connectOnWindows({ ...profile, ...env });
      const terminal = terminalOnWindows(['approve', '--watch'], profile);
      await terminal.next(/console is open/);
      const call = server.run('hostname');
      expect(await terminal.answer('y')).toMatch(/as administrator:\s+\$ hostname/);
      expect(await call).toMatchObject({ status: 'exited', exit_code: 0 });
      await terminal.next(/exit 0 +hostname/);
      terminal.type('q');
      await terminal.next(/console is closed/);

      expect(await cliOnWindows(['allow', '-y', '--', 'hostname'], profile)).toMatchObject({
        exitCode: 0,
      });
      await until(async () => (await server.check('hostname')).decision === 'allow');
      expect((await cliOnWindows(['log'], profile)).output).toMatch(/hostname/);
    });
  },
);

test('what an earlier release left under AppData is still used', async () => {
  const profile = asProfile();
  const home = `C:\\users\\${profile.USER}`;
  const policy = windowsFile(
    `${home}\\AppData\\Roaming\\sudo39\\policy.toml`,
    `version = 1\n${ASKS}`,
  );
  expect((await cliOnWindows(['doctor'], profile)).output).toContain(`policy: ${policy}`);

  const server = await connectOnWindows({ ...profile, SUDO39_POLICY_FILE: policy });
  const { approval_id } = await server.run('hostname');
  windowsFile(`${home}\\AppData\\Local\\sudo39\\made`);
  renameSync(
    onLinuxSide(`${home}\\.sudo39\\approvals`),
    onLinuxSide(`${home}\\AppData\\Local\\sudo39\\approvals`),
  );
  const terminal = terminalOnWindows(['approve', approval_id], profile);
  await terminal.next(/hostname[\s\S]*\[y\/N\]/);
  terminal.type('y\n');
  await terminal.next(/Approved/);
});

test("a denial's allow line is printed only if cmd and PowerShell read it alike", async () => {
  const { run } = await connectOnWindows({ SUDO39_POLICY_FILE: windowsPolicy('') });
  const line = /`node .*? (allow .*?)`/.exec(
    (await run('hostname', ['a&b', "it's"])).error.hint,
  )[1];
  expect((await pastedIntoCmd(line)).slice(-3)).toEqual(['hostname', 'a&b', "it's"]);
  for (const word of ['%PATH%', '$(calc)', 'a"&calc'])
    expect((await run('hostname', [word])).error.hint).not.toContain(' allow ');
});

test('sudo39_policy and doctor show the cached runner, and forget ends it', async () => {
  const profile = asProfile();
  const server = await connectOnWindows({ ...profile, ...UNSAFE, SUDO39_CACHE_SECS: '600' });
  const shown = async () =>
    /^cached_runner: .*/m.exec((await server.call('sudo39_policy')).text)[0];
  expect(await shown()).toBe('cached_runner: none');
  await server.node('');
  expect(await shown()).toMatch(
    /up for \d+ s for this server; it leaves in (59\d|600) s unless used/,
  );
  expect((await cliOnWindows(['doctor'], profile)).output).toMatch(
    /cached_runner: up for \d+ s for the server with/,
  );
  expect(await cliOnWindows(['forget'], profile)).toMatchObject({
    exitCode: 0,
    output: expect.stringMatching(/^Ended/),
  });
  await until(() => server.runnersGone() === 1);
  expect([await shown(), (await cliOnWindows(['forget'], profile)).output]).toEqual([
    'cached_runner: none',
    'No runner is cached.\n',
  ]);
  expect([(await server.node('')).status, server.prompts().length]).toEqual(['exited', 2]);
});

test('a finish command outlives the client, and its end is recorded', async () => {
  const directory = windowsDirectory();
  const [go, done, log] = ['go', 'done', 'audit.jsonl'].map((name) => `${directory}\\${name}`);
  const policy = windowsPolicy(
    `[[allow]]\ncommand = ['${NODE_EXE}', "..."]\nfinish = true\ntimeout_secs = 60`,
  );
  const server = await connectOnWindows({ SUDO39_POLICY_FILE: policy, SUDO39_AUDIT_FILE: log });
  const waits =
    'console.log("up"); setInterval(() => fs.existsSync(process.argv[1]) && process.exit(fs.writeFileSync(process.argv[2], "whole") ?? 7), 50)';
  const { run_id } = await server.node(waits, [go, done], { background: true });
  await until(async () => (await server.call('sudo39_output', { run_id })).stdout === 'up\n');
  await server.client.close();
  expect(existsSync(onLinuxSide(done))).toBe(false);
  windowsFile(go);
  await until(() => linesOf(onLinuxSide(log)).some((line) => JSON.parse(line).exit_code === 7));
  expect(bytesOf(done).toString()).toBe('whole');
});
