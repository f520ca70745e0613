import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { quote } from 'shlex';
import { connect } from './client.ts';
import { changeAccounts, HOST, NODE, newUser, sh } from './host.ts';

export const AS_MACOS = ['--import', `${HOST}/support/stand-ins/as-macos.js`];

/** By a rename, since another test file may be running it. */
export function installOsascript() {
  const draft = `/usr/bin/osascript.${process.pid}`;
  writeFileSync(draft, `#!/bin/sh\nexec ${NODE} ${HOST}/support/stand-ins/osascript.js "$@"\n`, {
    mode: 0o755,
  });
  renameSync(draft, '/usr/bin/osascript');
}

/**
 * An administrator whose home directory has that name. `dialog` is what they do at the password
 * dialog.
 */
export function macUser(dialog = {}, homeName = 'home') {
  const user = newUser('ALL=(ALL) NOPASSWD: ALL');
  const home = `/home/${user}/${homeName}`;
  sh(`install -d -o ${user} -g ${user} ${quote(home)}`);
  changeAccounts(`usermod -d ${quote(home)} ${user}`);
  writeFileSync(`${home}/dialog.json`, JSON.stringify(dialog));
  return {
    user,
    home,
    shown: () => JSON.parse(readFileSync(`${home}/shown.json`, 'utf8')),
    connect: (env = {}, options = {}) =>
      connect(user, { HOME: home, ...env }, { nodeOptions: AS_MACOS, ...options }),
  };
}
