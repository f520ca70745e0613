import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { openTerminal } from '../support/console.ts';
import { directory, newUser, PASSWORD, sh } from '../support/host.ts';

const COMMANDS = [...readFileSync('README.md', 'utf8').matchAll(/```sh\n(.*?)```/gs)]
  .flatMap(([, block]) => block.trim().split('\n'))
  .map((line) => line.replace(/ +#.*/, ''));

const ENTER = '\r';
const SUDO = [/password for/, PASSWORD + ENTER];
const CONFIGURE = [/Configure claude-code/, ENTER];
const QUESTIONS = [
  /Which presets/,
  /Which services/,
  /no rule matches/,
  /Which client/,
  /Install the gate/,
];

/** What each command shows, and what the person then types. */
const DIALOGUES = {
  'npm ci': [],
  'node dist/main.js init': [
    ...QUESTIONS.map((question) => [question, ENTER]),
    SUDO,
    [/A real call works/],
    CONFIGURE,
    [/claude-code is configured/],
  ],
  'sudo39-approve --watch': [SUDO, [/console is open/, 'q']],
  'npm install --global --prefix ~/.local .': [],
  'export PATH="$HOME/.local/bin:$PATH"': [],
  'sudo39 doctor': [[/sudo39 is ready/]],
  'sudo39 check -- ss -tulpn': [[/decision: allow/]],
  'sudo39 allow -- sync': [[/\+ allow sync.*Go ahead/s, `y${ENTER}`], SUDO],
  'sudo39 wrap -- sudo id': [[/uid=0/]],
  'sudo39 log': [[/exited 0 +id/]],
  'sudo39 changes': [],
  'npm run demo': [[/uid=0/]],
};

test("every command in the README works in a fresh clone, for a user with only a password, on root's Node", async () => {
  // .ci/run runs the last one itself, as root.
  expect(COMMANDS).toEqual([...Object.keys(DIALOGUES), 'npm test']);
  const [user, node] = [newUser('ALL=(ALL) ALL'), directory()];
  const home = `/home/${user}`;
  const npm = dirname(dirname(sh('readlink -f "$(command -v npm)"').trim()));
  sh(
    `cp ${process.execPath} ${node}/; cp -r ${npm} ${node}/lib; ln -s lib/bin/npm-cli.js ${node}/npm; chmod -R a+rX ${node}`,
  );
  // The user gets the packages from a cache, since this machine's way to the registry may be root's
  // alone.
  sh(`git clone -q . ${home}/sudo39`);
  await execa('npm', ['ci', '--ignore-scripts', '--cache', `${home}/.npm`], {
    cwd: `${home}/sudo39`,
  });
  const { stdout: registry } = await execa('npm', ['config', 'get', 'registry']);
  sh(
    `rm -r ${home}/sudo39/node_modules; echo {} > ${home}/.claude.json; chown -R ${user}: ${home}`,
  );
  const env = {
    PATH: `${node}:/usr/local/bin:/usr/bin:/bin`,
    npm_config_offline: 'true',
    npm_config_registry: registry,
    npm_config_audit: 'false',
  };
  const shell = openTerminal(user, ['bash', '--norc', '--noediting'], env);
  shell.type(`stty cols 200 rows 50; cd ~/sudo39; PS1='[status $?]'${ENTER}`);
  await shell.next(/\[status 0\]/);
  for (const [command, dialogue] of Object.entries(DIALOGUES)) {
    shell.type(command + ENTER);
    for (const [shown, keys] of dialogue) {
      await shell.next(shown, 200_000);
      if (keys) await shell.press(keys);
    }
    expect(await shell.next(/\[status \d+\]/, 200_000), command).toMatch(/\[status 0\]$/);
  }
});
