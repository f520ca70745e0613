import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { ApprovalDirectory } from '../../../src/core/approval/answering.ts';
import { sha256 } from '../../../src/core/hash.ts';
import { systemTool } from '../../../src/core/host/programs.ts';
import { Approvals } from '../../../src/server/approval/approvals.ts';
import { Notices } from '../../../src/server/approval/notices.ts';
import { findNotifier, runNotifier } from '../../../src/server/approval/notifier.ts';
import { PromptGuard } from '../../../src/server/approval/prompt-guard.ts';
import { readSettings } from '../../../src/server/settings/settings.ts';
import { scratch } from '../../support/scratch.ts';

// With a clock under the test's control, and no desktop within reach. test/e2e/away.test.ts has the
// real things.
vi.mock('../../../src/core/host/programs.ts', async (original) => ({
  ...(await original()),
  systemTool: vi.fn(),
}));
vi.mock('../../../src/server/approval/notifier.ts', { spy: true });
vi.mock('node:os', async (original) => ({ ...(await original()), hostname: vi.fn() }));
vi.mock('node:fs', async (original) => {
  const fs = await original();
  return { ...fs, existsSync: vi.fn(fs.existsSync) };
});
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllGlobals();
  vi.resetAllMocks();
});

const pretendToBe = (platform) =>
  vi.stubGlobal('process', Object.create(process, { platform: { value: platform } }));

function program(body, name = 'push') {
  const inside = scratch();
  writeFileSync(`${inside}/${name}`, `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  return { inside, path: `${inside}/${name}` };
}

describe('a notice', () => {
  beforeEach(() => {
    vi.useFakeTimers();
    hostname.mockReturnValue('web1.example.org');
    runNotifier.mockResolvedValue(undefined);
  });
  const sent = () => runNotifier.mock.calls.map(([, notice]) => notice);
  function setUp(setting, directory = new ApprovalDirectory(scratch())) {
    const failures = [];
    const notices = new Notices(setting, directory, ({ message }) => void failures.push(message));
    return { directory, failures, notices, tell: (id) => notices.tell(id, false, () => true) };
  }

  test('holds no markup, whatever the machine is called', () => {
    hostname.mockReturnValue('<b>*a_b*\n.example.org');
    setUp('/bin/sh').tell('0123abcd');
    expect(sent()).toEqual([
      expect.stringMatching(/^sudo39 [\w ]+ 0123abcd, from [a-z0-9-]+ on -b--a-b--\.$/i),
    ]);
  });

  test('goes out once in the hour of its question, across processes, and where no file can be written', async () => {
    const { directory, tell } = setUp('/bin/sh');
    tell('0123abcd');
    await vi.advanceTimersByTimeAsync(40 * 60_000);
    setUp('/bin/sh', directory).tell('0123abcd');
    expect([sent().length, directory.waitingIds()]).toEqual([1, []]);
    const homeless = setUp('/bin/sh', new ApprovalDirectory('/dev/null/approvals'));
    for (const id of ['0123abcd', '0123abcd']) homeless.tell(id);
    expect(sent()).toHaveLength(2);
  });

  test("leaves a client's dialog ten seconds, and is not sent for a call that was cancelled", async () => {
    const { directory, notices } = setUp('/bin/sh');
    const means = { directory, notices, prompts: new PromptGuard(), promptTimeoutSecs: 120 };
    const approvals = new Approvals({ ...means, audit: () => {}, ownCommand: () => 'sudo39' });
    const ask = (title, answer, signal = new AbortController().signal) =>
      approvals.ask(
        { digest: sha256(title), title, lines: [] },
        {
          signal,
          deadline: Infinity,
          person: answer && { canShow: () => true, ask: () => answer },
        },
      );
    await ask('cancelled', undefined, AbortSignal.abort());
    await ask('answered', Promise.resolve('yes'));
    void ask('ignored', new Promise(() => {}));
    await vi.advanceTimersByTimeAsync(9999);
    expect(sent()).toEqual([]);
    await vi.advanceTimersByTimeAsync(1);
    expect(sent()).toEqual([expect.stringContaining(directory.waitingIds()[0])]);
  });

  test('is one of at most 32 in 30 seconds', async () => {
    const { tell, failures } = setUp('/bin/sh');
    for (let id = 0; id <= 32; id++) tell(`${id}`);
    await vi.advanceTimersByTimeAsync(30_000);
    expect([sent().length, failures]).toEqual([32, ['32 notices have gone out in 30 seconds.']]);
    tell('32');
    expect(sent()).toHaveLength(33);
  });

  test.each([
    ['/bin/sh', 1, ['The notifier "/bin/sh" ended with SIGKILL.']],
    ['/no/such', 0, [expect.stringContaining('"/no/such", which is not a program')]],
    [undefined, 1, []],
    [false, 0, []],
  ])('that fails is recorded if the user asked for it: %s', async (setting, runs, recorded) => {
    pretendToBe('darwin');
    systemTool.mockReturnValue('/usr/bin/osascript');
    runNotifier.mockResolvedValue('SIGKILL');
    const { tell, failures } = setUp(setting);
    tell('0123abcd');
    await vi.advanceTimersByTimeAsync(0);
    expect([sent().length, failures]).toEqual([runs, recorded]);
  });
});

describe('the notifier', () => {
  test.each([
    ['', undefined],
    ['OFF', false],
    ['"/opt/my push"', '/opt/my push'],
    ['~/push', `${process.env.HOME}/push`],
    ['./push --now', './push --now'],
  ])('is read from %j, and never denies a call', (SUDO39_NOTIFY, notify) => {
    expect(readSettings({ SUDO39_NOTIFY })).toMatchObject({ notify, faults: [], warnings: [] });
  });

  test('is an executable file, named in full or found in a full directory of PATH', () => {
    const { inside, path } = program('');
    mkdirSync(`${inside}/folder`);
    const find = (setting, PATH) => findNotifier(setting, { PATH }).words;
    expect([find(path), find('push', `/no/such:${inside}`)]).toEqual([[path], [path]]);
    for (const [setting, PATH] of [
      ['push'],
      ['folder', inside],
      ['./push', inside],
      ['run', '.ci'],
    ])
      expect(find(setting, PATH), setting).toBeUndefined();
    pretendToBe('win32');
    const windows = program('', 'push.exe');
    expect([find('push', windows.inside), find(windows.path)]).toEqual([
      [windows.path],
      [windows.path],
    ]);
  });

  test("is the desktop's only with its program and a bus", () => {
    pretendToBe('linux');
    const busOf = (environment) =>
      findNotifier(undefined, environment)?.env.DBUS_SESSION_BUS_ADDRESS;
    expect(busOf({ DBUS_SESSION_BUS_ADDRESS: 'unix:path=/a' })).toBeUndefined();
    systemTool.mockImplementation((name) => `/usr/bin/${name}`);
    existsSync.mockImplementation((path) => path !== '/none/bus');
    expect(
      [{ DBUS_SESSION_BUS_ADDRESS: 'unix:path=/a' }, {}, { XDG_RUNTIME_DIR: '/none' }].map(busOf),
    ).toEqual(['unix:path=/a', `unix:path=/run/user/${process.getuid()}/bus`, undefined]);
  });

  test.each(['on', 'true', 'yes', '1'])(
    "is the desktop's for %s, and never the program of that name",
    (setting) => {
      pretendToBe('linux');
      const environment = {
        PATH: program('', setting).inside,
        DBUS_SESSION_BUS_ADDRESS: 'unix:path=/a',
      };
      expect(findNotifier(setting, environment).fault).toMatch(/no desktop/);
      systemTool.mockImplementation((name) => `/usr/bin/${name}`);
      expect(findNotifier(setting, environment).words[0]).toBe('/usr/bin/notify-send');
    },
  );

  test.each(['linux', 'win32'])(
    'gets the notice as one argument, and its failure is known: %s',
    async (platform) => {
      const { inside, path } = program('printf "%s|" "$@" > "$0.heard"');
      pretendToBe(platform);
      expect(await runNotifier({ words: [path] }, 'a $(id) b')).toBeUndefined();
      expect(readFileSync(`${inside}/push.heard`, 'utf8')).toBe('a $(id) b|');
      expect(await runNotifier({ words: [program('exit 1').path] }, 'a')).toBe('exit code 1');
    },
  );
});
