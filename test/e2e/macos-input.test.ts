import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { UNSAFE } from '../support/client.ts';
import { editRule, textOf } from '../support/edits.ts';
import {
  directory,
  file,
  linesOf,
  newTag,
  onHost,
  pidsMatching,
  policyFile,
  script,
  sh,
  until,
  withMounts,
} from '../support/host.ts';
import { installOsascript, macUser } from '../support/macos.ts';
import { needs } from '../support/tools.ts';

const sha256 = (text) => createHash('sha256').update(text).digest('hex');

/**
 * As near to a Mac as Debian comes: its locale, bash as sh, Kernighan's awk and shasum if they are
 * there, and no `head -c 0`.
 */
function macTools(more = '') {
  const head = file(readFileSync('/usr/bin/head'), { name: 'head', mode: 0o755 });
  const locales = directory();
  sh(`cp -r /usr/lib/locale/C.utf8 ${locales}/en_US.utf8`);
  return withMounts(`mount --bind ${locales} /usr/lib/locale
    mount --bind /bin/bash ${realpathSync('/bin/sh')}
    [ ! -e /usr/bin/original-awk ] || mount --bind /usr/bin/original-awk ${realpathSync('/usr/bin/awk')}
    [ ! -e /usr/bin/shasum ] || mount --bind ${script('exit 127')} /usr/bin/sha256sum
    mount --bind ${script(`[ "$1 $2" != '-c 0' ] && exec ${head} "$@"`)} /usr/bin/head
    ${more}`);
}

/**
 * An sh that notes each write to edit.sh's own stdout, and each command that the shell which wrote
 * goes on to run.
 */
function watchingShell(notes) {
  const watch = `set -T
    watched() { if [ /dev/stdout -ef /dev/fd/9 ]; then wrote=yes; builtin echo "$*" >>${notes}/writes; fi; builtin "$@"; }
    echo() { watched echo "$@"; }
    printf() { watched printf "$@"; }
    trap '[ -z "$wrote" ] || [ "$FUNCNAME" = watched ] || builtin echo "$BASH_COMMAND" >>${notes}/afterwards' DEBUG
    exec 9>&1\n`;
  const shell = `#!/bin/bash -p
    case $1$2 in -c*/var/lib/sudo39/edits*) set -- -c "$(cat ${file(watch)})"$'\\n'"$2" "\${@:3}" ;; esac
    exec -a sh /bin/bash "$@"\n`;
  return `mount --bind ${file(shell, { mode: 0o755 })} ${realpathSync('/bin/sh')}`;
}

onHost('macOS: stdin through osascript', () => {
  beforeAll(installOsascript);

  test('it arrives whole, the dialog mentions it, and neither it nor its digest is on a command line', async () => {
    needs('perl');
    const { user, connect, shown } = macUser();
    const TMPDIR = directory(user);
    const server = await connect({ ...UNSAFE, TMPDIR }, { before: macTools() });
    for (const stdin of ['', 'a\r\nb\0é', 'x'.repeat(4 * 1024 * 1024)]) {
      const result = await server.run('shasum', ['-a', '256'], { stdin });
      expect(result).toMatchObject({
        launcher: 'osascript',
        stdout: `${sha256(stdin)}  -\n`,
        stderr: '',
      });
    }
    expect(shown().prompt).toMatch(/\nIt gets 4194304 bytes of input\.$/);
    const { stdout } = await server.run('sh', ['-c', 'tr "\\0" " " </proc/$PPID/cmdline'], {
      stdin: 'hunter2',
    });
    expect(stdout).toMatch(/ 39:[0-9a-f]{64} /);
    expect(stdout).not.toMatch(new RegExp(`hunter2|${sha256('hunter2')}`));
    expect(readdirSync(TMPDIR).filter((name) => name.includes('lease'))).toEqual([]);
  });

  test.each([
    ['changed', 'printf X | dd of=stdin bs=1 seek=32 conv=notrunc status=none'],
    ['cut short', 'truncate -s 33 stdin'],
    ['removed', 'rm stdin'],
    ['a link', 'mv stdin moved; ln -s moved stdin'],
    ['a pipe', 'rm stdin; mkfifo stdin'],
  ])('nothing runs if its file is %s while the dialog is open', async (_kind, swap) => {
    const [notes, { user, connect, home }] = [directory(), macUser({ delaySecs: 2 })];
    const TMPDIR = directory(user);
    const result = (await connect({ ...UNSAFE, TMPDIR })).run('tee', [`${notes}/ran`], {
      stdin: 'approved',
    });
    await until(() => existsSync(`${home}/shown.json`));
    expect(sh(`cd ${TMPDIR}/sudo39-lease-*; stat -c %a . stdin; ${swap}`)).toBe('700\n600\n');
    expect(await result).toMatchObject({
      status: 'elevation_failed',
      error: { message: expect.stringMatching(/input was changed.*did not run/) },
    });
    expect(readdirSync(notes)).toEqual([]);
  });
});

onHost('macOS: edits through osascript', () => {
  beforeAll(installOsascript);

  /** `etc` is a link into `private`, as on a Mac. */
  async function editing(keys = '', mounts = '') {
    const top = directory();
    sh(`mkdir -p ${top}/private/etc; ln -s private/etc ${top}/etc`);
    const [etc, { connect, shown }] = [`${top}/etc`, macUser()];
    const rules = `[values]\nhere = { path_under = "${etc}" }\n${editRule('allow', keys)}`;
    const server = await connect(
      { SUDO39_POLICY_FILE: policyFile(rules) },
      { before: macTools(mounts) },
    );
    const edit = (name, input) => server.call('sudo39_edit', { path: `${etc}/${name}`, ...input });
    return {
      server,
      shown,
      etc,
      edit,
      make: (content, mode) => file(content, { inside: etc, name: 'hosts', mode }),
    };
  }

  test('a file is replaced in part, written whole, created and put back', async () => {
    const { edit, make, etc, shown } = await editing();
    const path = make('127.0.0.1 localhost\n', 0o664);
    expect(await edit('hosts', { old: 'localhost', new: 'app.test' })).toMatchObject({
      status: 'changed',
      launcher: 'osascript',
    });
    expect(shown().prompt).toBe(`sudo39: an AI agent asks to edit, as root: ${realpathSync(path)}`);
    expect([textOf(path), statSync(path).mode & 0o777]).toEqual(['127.0.0.1 app.test\n', 0o664]);
    expect([(await edit('hosts', { content: '' })).status, textOf(path)]).toEqual(['changed', '']);
    for (const _edit of [1, 2]) await edit('hosts', { undo: true });
    expect(textOf(path)).toBe('127.0.0.1 localhost\n');
    const name = "John's 回收 a&b";
    expect([(await edit(name, { content: 'x' })).status, textOf(`${etc}/${name}`)]).toEqual([
      'changed',
      'x',
    ]);
    await edit(name, { undo: true });
    expect(readdirSync(etc)).toEqual(['hosts']);
  });

  test('root finds the text in a file that the agent cannot read, even at its very start', async () => {
    const { edit, make } = await editing();
    const rest = 'filler\n'.repeat(20_000);
    const path = make(`first\n${rest}last`, 0o600);
    for (const old of ['first', 'last'])
      expect((await edit('hosts', { old, new: 'new' })).status).toBe('changed');
    expect(textOf(path)).toBe(`new\n${rest}new`);
    expect((await edit('hosts', { old: 'new', new: 'x' })).error.code).toBe('old_twice');
  });

  test("a validator's words come at the end, without a secret line that is not UTF-8", async () => {
    const check = script('grep -aq "port 1" "$1" && exit; echo "bad file"; cat "$1"; exit 1');
    const { edit, make } = await editing(`validate = ["${check}", "{draft}"]`);
    const secret = 'k\xe9y\xe9s\xe9c\nport 1\n';
    const path = make(Buffer.from(secret, 'latin1'), 0o600);
    expect(await edit('hosts', { old: 'port 1', new: 'port 2' })).toMatchObject({
      status: 'rolled_back',
      stderr: 'bad file\n',
    });
    expect(textOf(path)).toBe(secret);
  });

  test('the old file comes back when time runs out, and when the server is killed', async () => {
    const tag = newTag();
    const { edit, make, server, etc } = await editing(
      `validate = ["sleep", "${tag}"]\ntimeout_secs = 4`,
    );
    const path = make('old');
    expect((await edit('hosts', { content: 'new' })).error.code).toBe('interrupted');
    expect([textOf(path), pidsMatching(`sleep ${tag}`)]).toEqual(['old', []]);
    void edit('hosts', { content: 'new' }).catch(() => {});
    await until(() => textOf(path) === 'new');
    process.kill(server.pid, 'SIGKILL');
    await until(() => textOf(path) === 'old' && readdirSync(etc).length === 1, 3500);
  });

  // bash 3.2 keeps the bytes that it failed to write, and adds them to the next $(...).
  test('the script writes to its stdout only in a subshell that ends there', async () => {
    const notes = directory();
    const { edit, make } = await editing(
      'validate = ["grep", "-qv", "bad", "{draft}"]',
      watchingShell(notes),
    );
    make('port 80\n', 0o600);
    const statuses = [];
    for (const input of [
      { old: '80', new: '81' },
      { content: 'bad' },
      { undo: true },
      { undo: true },
    ])
      statuses.push((await edit('hosts', input)).status);
    expect(statuses).toEqual(['changed', 'rolled_back', 'changed', 'invalid']);
    expect(textOf(`${notes}/writes`)).toMatch(/changed.*rejected.*changed.*no_history/s);
    expect(linesOf(`${notes}/afterwards`)).toEqual([]);
  });

  test.each([
    ['directory', 'pwd'],
    ['file', 'ls'],
  ])('root refuses a %s whose name the disk spells in another case', async (_kind, name) => {
    const shims = directory();
    script(`/usr/bin/${name} "$@" | tr a-z A-Z`, { inside: shims, name });
    const { edit, make } = await editing(
      '',
      `mount -t overlay overlay -o lowerdir=${shims}:/usr/sbin /usr/sbin`,
    );
    const path = make('old');
    expect([(await edit('hosts', { content: 'new' })).error.code, textOf(path)]).toEqual([
      'is_link',
      'old',
    ]);
  });
});
