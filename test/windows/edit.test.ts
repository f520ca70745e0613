import { existsSync, readdirSync, statSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { APPROVE } from '../support/client.ts';
import { until } from '../support/host.ts';
import {
  bytesOf,
  connectOnWindows,
  NODE_EXE,
  onLinuxSide,
  protectedDirectory,
  windowsDirectory,
  windowsFile,
  windowsPolicy,
} from '../support/wine.ts';

const REPLACE = { old: 'port 80\n', new: 'port 81\nné\n' };
const CACHED = { SUDO39_CACHE_SECS: '60' };
const ELEVATED = { TEST_WHOAMI: 'S-1-16-12288' };
const textOf = (path) => bytesOf(path).toString();

async function editing(
  settings,
  { effect = 'allow', validate = undefined, dialog = {}, elicit = undefined } = {},
) {
  const here = protectedDirectory();
  const policy = windowsPolicy(
    `[values]\nhere = { path_under = '${here}' }\n[[${effect}]]\nedit = "{here}"\n${validate ? `validate = ${JSON.stringify(validate)}` : ''}`,
  );
  const server = await connectOnWindows({ SUDO39_POLICY_FILE: policy, ...settings }, dialog, {
    elicit,
  });
  return {
    ...server,
    here,
    make: (content) => windowsFile(`${here}\\it's a&b 回收.conf`, content),
  };
}

describe.each([
  ['a runner for each', {}],
  ['the cached runner', CACHED],
  ['an elevated server', ELEVATED],
])('promise 10, through %s', (_route, settings) => {
  test('a file is made and changed in place, and undo walks back to none', async () => {
    const { edit, here } = await editing(settings);
    const path = `${here}\\app.conf`;
    expect((await edit(path, { content: 'port 80\n' })).status).toBe('changed');
    // The access list belongs to the file, so the same file still has it.
    const { ino } = statSync(onLinuxSide(path));
    expect([(await edit(path.toUpperCase(), REPLACE)).status, textOf(path)]).toEqual([
      'changed',
      'port 81\nné\n',
    ]);
    expect(statSync(onLinuxSide(path)).ino).toBe(ino);
    expect([(await edit(path, { undo: true })).status, textOf(path)]).toEqual([
      'changed',
      'port 80\n',
    ]);
    expect([(await edit(path, { undo: true })).status, existsSync(onLinuxSide(path))]).toEqual([
      'changed',
      false,
    ]);
    expect((await edit(path, { undo: true })).error.code).toBe('no_history');
  });
});

test('missing directories are made, and undo removes them, under names that are not ASCII', async () => {
  const { edit, here } = await editing(CACHED);
  const path = `${here}\\回收\\né.d\\app.conf`;
  expect([(await edit(path, { content: 'port 80\n' })).status, textOf(path)]).toEqual([
    'changed',
    'port 80\n',
  ]);
  expect([(await edit(path, { undo: true })).status, readdirSync(onLinuxSide(here))]).toEqual([
    'changed',
    [],
  ]);
});

test('a file keeps its encoding and its line ends, and text that it cannot hold is refused', async () => {
  const { edit, make } = await editing(CACHED);
  for (const encoded of [
    (text) => Buffer.from(text),
    (text) => Buffer.from(`\ufeff${text}`),
    (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
    (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  ]) {
    const path = make(encoded('中\r\nport 80\r\n'));
    expect([(await edit(path, REPLACE)).status, bytesOf(path)]).toEqual([
      'changed',
      encoded('中\r\nport 81\r\nné\r\n'),
    ]);
    expect([(await edit(path, { content: 'a\nb\n' })).status, bytesOf(path)]).toEqual([
      'changed',
      encoded('a\r\nb\r\n'),
    ]);
  }
  const legacy = make(Buffer.from('caf\xe9\r\nport 80\r\n', 'latin1'));
  expect((await edit(legacy, REPLACE)).error.code).toBe('other_encoding');
  await edit(legacy, { old: '80', new: '81' });
  expect(bytesOf(legacy).toString('latin1')).toBe('caf\xe9\r\nport 81\r\n');
});

test.each(['{draft}', 'the file'])(
  "a validator's objection to %s leaves the old content",
  async (target) => {
    const marker = `${windowsDirectory()}\\path`;
    const code = `if (fs.readFileSync(process.argv[1] ?? fs.readFileSync(${JSON.stringify(marker)})).includes("bad")) process.exit(console.error("line 1 is bad") ?? 3)`;
    const { edit, make } = await editing(CACHED, {
      validate: [NODE_EXE, '-e', code, ...(target === '{draft}' ? [target] : [])],
    });
    const path = make('good\n');
    windowsFile(marker, path);
    expect(await edit(path, { content: 'bad\n' })).toMatchObject({
      stderr: 'line 1 is bad\n',
      isError: true,
    });
    expect([textOf(path), (await edit(path, { undo: true })).error.code]).toEqual([
      'good\n',
      'no_history',
    ]);
    expect([(await edit(path, { content: 'better\n' })).status, textOf(path)]).toEqual([
      'changed',
      'better\n',
    ]);
  },
);

test('a validator that objects to the old version in the same way blocks nothing', async () => {
  const { edit, make } = await editing(CACHED, {
    validate: [NODE_EXE, '-e', 'process.exit(console.error("line 9 is bad") ?? 3)', '{draft}'],
  });
  const path = make('port 80\n');
  expect([(await edit(path, { content: 'port 81\n' })).status, textOf(path)]).toEqual([
    'changed',
    'port 81\n',
  ]);
});

test('the person sees a diff of a UTF-16 file, and a change while the UAC prompt is up voids their yes', async () => {
  const { edit, make, questions, prompts } = await editing(CACHED, {
    effect: 'ask',
    dialog: { delaySecs: 2 },
    elicit: () => APPROVE,
  });
  const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');
  const path = make(utf16('port 80\r\n'));
  const call = edit(path, REPLACE);
  await until(() => prompts().length === 1);
  make(utf16('swapped\r\nport 80\r\n'));
  expect((await call).error.code).toBe('file_changed');
  expect(questions[0].message).toMatch(/^-port 80.*\n\+port 81.*\n\+né/m);
  expect(bytesOf(path)).toEqual(utf16('swapped\r\nport 80\r\n'));
});

test('the preset asks about the hosts file, however it is spelt', async () => {
  const hosts = windowsFile(
    'C:\\windows\\system32\\drivers\\etc\\hosts',
    '127.0.0.1 localhost\r\n',
  );
  const { edit, questions } = await connectOnWindows(
    { SUDO39_POLICY_FILE: windowsPolicy('presets = ["windows"]') },
    {},
    { elicit: () => APPROVE },
  );
  const added = { old: 'localhost\n', new: 'localhost\n127.0.0.1 app.test\n' };
  expect((await edit('c:/Windows/System32/drivers/etc/HOSTS', added)).status).toBe('changed');
  expect([textOf(hosts), questions.length]).toEqual([
    '127.0.0.1 localhost\r\n127.0.0.1 app.test\r\n',
    1,
  ]);
});

test("even in unsafe mode, sudo39's own files, unprotected places and streams are not edited", async () => {
  const { edit, prompts } = await connectOnWindows({ SUDO39_ALLOW_UNSAFE: '1' });
  const refused = [
    ['C:\\PROGRAM FILES\\sudo 39\\dist\\runner.mjs', /sudo39's own files/],
    [NODE_EXE.toUpperCase(), /sudo39's own files/],
    ['C:\\Windows\\System32\\config\\sudo39-edits\\x', /sudo39's own files/],
    [`${windowsDirectory()}\\a.conf`, /trusted_folders/],
    ['C:\\Windows\\win.ini:stream', /data stream/],
  ];
  for (const [path, cause] of refused)
    expect((await edit(path, { content: 'x' })).text).toMatch(cause);
  expect((await edit('C:\\Windows\\new.ini', { content: 'x', permissions: '0600' })).text).toMatch(
    /no such permissions/,
  );
  expect((await edit('C:\\Windows\\new.ini', { content: 'x', owner: 'root' })).status).toBe(
    'invalid',
  );
  expect(prompts()).toEqual([]);
});
