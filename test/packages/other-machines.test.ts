import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { connectTo } from '../support/client.ts';
import { openTerminal } from '../support/console.ts';
import {
  asUser,
  directory,
  file,
  linesOf,
  NODE,
  newUser,
  PASSWORD,
  sh,
  userEnv,
} from '../support/host.ts';
import { startSshd } from '../support/sshd.ts';
import { withOwnEtc } from '../support/undo.ts';

const SECTIONS = readFileSync('docs/other-machines.md', 'utf8').split(/^## /m);
const PATIENCE_MS = 200_000;

function commandsUnder(heading) {
  const section = SECTIONS.find((text) => text.startsWith(`${heading}\n`));
  return [...section.matchAll(/```sh\n(.*?)```/gs)].flatMap(([, block]) =>
    block.trim().split('\n'),
  );
}

/**
 * Gives the test a machine with no trace of sudo39 or of an account named agent, and with Node
 * where the page expects it.
 */
function freshMachine() {
  const etc = directory();
  const emptied = '/home /opt /usr/local/bin /usr/local/lib /var/lib/sudo39';
  sh(`cp -a /etc/. ${etc}; mount --bind ${etc} /etc
    sed -i '/^agent:/d' /etc/passwd /etc/shadow /etc/group /etc/gshadow /etc/subuid /etc/subgid
    rm -rf /etc/sudo39
    cp ${NODE} ${etc}/node; [ -e /usr/bin/node ] || touch /usr/bin/node; mount --bind ${etc}/node /usr/bin/node
    for path in ${emptied}; do mkdir -p $path; mount -t tmpfs -o mode=755 tmpfs $path; done`);
  onTestFinished(() => void sh(`umount --lazy ${emptied} /usr/bin/node /etc`));
}

/**
 * A person with a built clone, whom `ssh web1` logs in as an administrator who needs a password for
 * sudo.
 */
async function personWithHost() {
  const [person, administrator] = [newUser(), newUser('ALL=(ALL) ALL')];
  const port = await startSshd('Subsystem sftp internal-sftp');
  const home = `/home/${person}`;
  const settings = `Host web1\nHostName 127.0.0.1\nPort ${port}\nUser ${administrator}\nStrictHostKeyChecking accept-new\n`;
  sh(`mkdir -p ${home}/.ssh '${home}/my clone'; cp ${file(settings)} ${home}/.ssh/config
    ssh-keygen -q -t ed25519 -N '' -f ${home}/.ssh/id_ed25519
    install -D -m 644 ${home}/.ssh/id_ed25519.pub /home/${administrator}/.ssh/authorized_keys
    cp -r dist presets packaging release package.json '${home}/my clone'; chown -R ${person}: ${home}
    echo "PS1='[status \\$?]'" | tee ${home}/.bashrc >/home/${administrator}/.bashrc`);
  return person;
}

/** Types a line, gives the password where it is asked for, and resolves to what was shown. */
async function typeLine(shell, line, end = /\[status \d+\]/) {
  shell.type(`${line}\r`);
  const passwordOrEnd = new RegExp(`password for \\S+:|BECOME password:|${end.source}`);
  let shown = await shell.next(passwordOrEnd, PATIENCE_MS);
  if (!end.test(shown)) {
    await shell.press(`${PASSWORD}\r`);
    shown += await shell.next(end, PATIENCE_MS);
  }
  expect(shown).not.toMatch(/\[status [1-9]/);
  return shown;
}

withOwnEtc();

test.each(['Set the machines up with Ansible', 'Or set one up by hand'])(
  'the page works as typed, by way of "%s"',
  async (heading) => {
    freshMachine();
    const person = await personWithHost();
    const shell = openTerminal(person, ['bash', '--noediting'], {
      LC_ALL: 'C.UTF-8',
      TERM: 'xterm',
    });
    await shell.next(/\[status 0\]/);
    // In place of Claude Code, this notes the command that it would start.
    const claude = `claude() { while [ "$1" != -- ]; do shift; done; shift; printf '%s\\n' "$@" >~/server; }`;
    await typeLine(shell, `stty cols 200 rows 50; cd ~/'my clone'; ${claude}`);

    const [pack, ...preparation] = commandsUnder('Prepare');
    // The suite has run this one already.
    expect(pack).toBe('npm run package');
    for (const line of [...preparation, ...commandsUnder(heading)]) await typeLine(shell, line);

    const [doctor, addServer, openConsole, ...others] = commandsUnder('Connect and approve');
    expect(others).toEqual([]);
    expect(await typeLine(shell, doctor)).toContain('sudo39 is ready');
    await typeLine(shell, addServer);
    await typeLine(shell, openConsole, /console is open/);
    const server = await connectTo([...asUser(person), ...linesOf(`/home/${person}/server`)], {
      env: userEnv(person),
    });
    expect(await server.run('id', ['-u'])).toMatchObject({ launcher: 'gate', stdout: '0\n' });
    const asked = server.run('printf', ['approved']);
    await shell.answer('y');
    expect((await asked).stdout).toBe('approved');
  },
);
