import { beforeAll, describe, expect, test } from 'vitest';
import { openConsole } from '../support/console.ts';
import { gatedUser } from '../support/gate.ts';
import {
  directory,
  file,
  MAIN,
  NODE,
  newUser,
  onHost,
  runAs,
  script,
  sh,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';
import { needs } from '../support/tools.ts';

// Real sudo is the oracle. Each snippet runs under both, in a fresh directory, with $D as a
// directory of root's.

const PROGRAMS =
  'sh bash tee cat head dd tar xargs touch id wc base64 sort install false yes sed tr perl'.split(
    ' ',
  );
const ALLOWED = `[values]\nanywhere = { regex = "/.*" }\n${rule(
  'allow',
  [PROGRAMS, '...'],
  'stdin = true\ncwd = "{anywhere}"\nusers = ["root", "t-service"]',
)}`;

const SNIPPETS = {
  'a function with a here-document': `as_root() { sudo "$@"; }\nas_root sh -c 'base64 -d >"$0"' $D/key <<END\na2V5Cg==\nEND`,
  'a function at the end of a pipe':
    'as_root() { sudo "$@"; }; echo b | as_root tee $D/a; echo c | as_root tr c d',
  'a here-document as a script': 'sudo sh <<END\nid -u >$D/a\nexit 3\nEND\necho $?',
  'a file as input': 'printf "b\\na\\n" >in; sudo sort <in; sudo tee -a $D/a <in',
  'a loop that reads a pipe':
    'printf "a\\nb\\n" | while read -r name; do sudo sed -n 1p $LIST; echo $name; done',
  "a loop that reads root's file":
    'while read -r name; do sudo sh -c "echo $name >>$D/a"; done <$LIST',
  "a command that takes the rest of root's file":
    '{ read -r first; sudo wc -l; read -r none || echo end; } <$LIST',
  "a command that takes a little of root's file":
    '{ sudo dd bs=1 count=4 status=none; echo; cat; } <$LIST',
  'a command that takes one line of a file': 'cp $LIST in; { sudo head -n 1; echo then; cat; } <in',
  'a command that takes one line of a pipe':
    'seq 3 | { sudo sh -c "read -r x; echo got \\$x"; cat; }',
  'a loop whose command swallows the rest': 'seq 3 | while read -r n; do echo $n; sudo cat; done',
  'xargs before and after sudo':
    'echo $D/a $D/b | xargs -n 1 sudo touch; echo $D/c | sudo xargs touch',
  subshells: 'x=$(sudo id -u); (cd /; echo "$x" | sudo tee $D/a); echo "$(echo ab | (sudo wc -c))"',
  make: `printf 'all:\\n\\techo a | sudo tee $(D)/a\\n\\tsudo false\\n\\techo never\\n' >Makefile; make -s`,
  'set -e': 'set -e; sudo id -u; sudo false || echo caught; sudo sh -c "exit 5"; echo never',
  'a script that is piped to the shell': `printf '%s\\n' 'sudo sh -c "id -u"' 'echo a | sudo tee $D/a' 'sudo sed -n 1p $LIST' 'echo end' | $SHELL`,
  'a script whose command reads the rest of it': `printf '%s\\n' 'sudo sh -c "read -r x; echo got \\$x"' 'text' 'echo end' | bash`,
  'an archive of 20 MB':
    'head -c 20000000 /dev/zero >big; tar -cf - big | sudo tar -xf - -C $D --no-same-owner',
  'text of 6 MB for tee': 'seq 900000 | sudo tee $D/a | tail -n 1',
  'a device as input': 'sudo head -c 5 </dev/zero | od -An -c',
  'a reader that leaves early': 'yes | sudo head -n 1; sudo yes | head -n 1',
  'two in one pipeline': 'sudo cat $LIST | sudo sort -r | sudo tee $D/a',
  'two at once': 'sudo sh -c "sleep 0.3; echo a >$D/a" & sudo touch $D/b; wait',
  'a dialogue both ways': `mkfifo to from; sudo sh -c 'while read -r x; do echo "$x$x"; done' <to >from & exec 3>to 4<from
    echo a >&3; read -r y <&4; echo $y >&3; read -r y <&4; echo $y; exec 3>&-; wait`,
  'no input at all': 'sudo tee $D/a </dev/null; : | sudo cat; sudo wc -c',
  'a private file from a pipe': 'echo key | sudo install -m 600 /dev/stdin $D/a',
  'relative paths':
    'echo a >in; sudo install -m 640 in $D/a; sudo touch made; ls -n made | cut -d" " -f3',
  'another user': 'echo a | sudo -u t-service sh -c "id -un; cat; echo \\$HOME"',
  'a shell with a command': `sudo -s id -un; sudo -s echo '$USER' 'a  b;c'; sudo -i pwd; sudo -i echo '$HOME'`,
  'su with a command': `sudo su -s /bin/sh t-service -c 'id -un'; sudo su - -c 'pwd; exit 4'; echo $?`,
  'a program that only prints its version':
    'seq 2 | while read -r n; do sudo perl -v | wc -l; sudo perl -e1; echo $n; done',
  'errors for a slow reader': `sudo sh -c 'head -c 70000 /dev/zero >&2' 2>&1 | { sleep 1.5; wc -c; }`,
  'a script that writes to a full pipe after a signal': `{ sudo sh -c 'echo a; kill -TERM $$'; touch go; head -c 300000 /dev/zero; } |
    { until [ -e go ]; do sleep 0.1; done; sleep 0.3; wc -c; }`,
  'a script that writes to a full pipe during a call': `{ sudo sh -c 'echo a; sleep 1; :' <$LIST & until [ -e go ]; do sleep 0.1; done; head -c 300000 /dev/zero; } |
    { read -r _; touch go; sleep 0.5; wc -c; }`,
  'a command that a signal ends': 'sudo sh -c "kill -TERM \\$\\$"; echo $?',
};

const ASKED = {
  'input for a script with the name of a system tool': 'cd $PROJECT; echo y | sudo ./install $D/a',
  'a variable for make': `printf 'install:\\n\\ttouch $(DESTDIR)/a\\n' >Makefile; sudo DESTDIR=$D make -s install`,
  'variables through env, and a kept one': `B='x y' sudo --preserve-env=B env A=1 printenv A B`,
  'a here-string for a function': `as_root() { sudo "$@"; }; as_root dash -c 'base64 -d >"$0"' $D/key <<<a2V5Cg==`,
};

onHost('sudo under wrap does what real sudo does', () => {
  let [trusted, list, PROJECT] = [];
  beforeAll(() => {
    trusted = newUser('ALL=(ALL) NOPASSWD: ALL');
    list = file('one\ntwo\nthree\n');
    PROJECT = directory();
    script('cat >"$1"', { inside: PROJECT, name: 'install' });
  });

  async function outcomeOf(user, before, shell, snippet) {
    const [D, cwd] = [directory(), directory(user)];
    const env = { D, PROJECT, LIST: list, SHELL: `/bin/${shell}` };
    const { stdout, exitCode, stderr } = await runAs(user, [...before, shell, '-c', snippet], {
      cwd,
      env,
    });
    const files = sh(`cd ${D}; find . -type f -printf '%p %u %m ' -exec sha256sum {} ';' | sort`);
    return { stdout, exitCode, files, ours: stderr.match(/^sudo39:.*/m)?.[0] };
  }

  async function compare(user, shell, snippet) {
    if (/\bmake -s/.test(snippet)) needs('make');
    const real = await outcomeOf(trusted, [], shell, snippet);
    expect(real.stdout + real.files).not.toBe('');
    expect(await outcomeOf(user, [NODE, MAIN, 'wrap', '--'], shell, snippet)).toEqual(real);
  }

  describe.each(['bash', 'dash'])('under the gate, in %s', (shell) => {
    let user;
    beforeAll(async () => {
      ({ user } = await gatedUser(
        ALLOWED + rule('allow', ['dash', '...'], 'stdin = true\ncwd = "{anywhere}"'),
      ));
    });
    test.each(Object.entries(SNIPPETS))('%s', (_name, snippet) => compare(user, shell, snippet));
  });

  test.each(Object.entries(ASKED))('after a yes: %s', async (_name, snippet) => {
    const { user } = await gatedUser('unmatched = "ask"');
    const screen = await openConsole(user, true);
    await Promise.all([compare(user, 'bash', snippet), screen.answer('y')]);
  });
});
