import { readFileSync, writeFileSync } from 'node:fs';
import { parse as parseJson } from 'jsonc-parser';
import { parse as parseToml } from 'smol-toml';
import { cli, directory, NODE, sh } from './host.ts';

export const GUARDED = [
  'sudo_run',
  'sudo39_edit',
  'sudo39_steps',
  'sudo39_stop',
  'sudo39_check',
  'sudo39_output',
  'sudo39_policy',
  'sudo39_undo',
];

/** A user's home, with the files in which clients keep their settings. */
export function homeOf(user) {
  const path = (file) => `/home/${user}/${file}`;
  const text = (file) => readFileSync(path(file), 'utf8');
  return {
    path,
    text,
    read: (file) =>
      (file.endsWith('.toml') ? parseToml : parseJson)(text(file).replace(/^\uFEFF/, '')),
    write(file, content) {
      sh(`mkdir -p "$(dirname ${path(file)})"`);
      writeFileSync(path(file), content);
      sh(`chown -R ${user}: /home/${user}`);
    },
    /** Every file with its time and content. */
    snapshot: () =>
      sh(`cd /home/${user}; find . -type f -printf '%p %T@ ' -exec cksum {} \\; | sort`),
    configure: (client, ...args) => cli(user, ['init', '--client', client, '--configure', ...args]),
  };
}

/**
 * Variables whose PATH has a stand-in for each of these clients, given as the shell script that it
 * runs.
 */
export function withStandIns(scripts) {
  const bin = directory();
  for (const [name, script] of Object.entries(scripts))
    writeFileSync(`${bin}/${name}`, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  sh(`chmod 755 ${bin}`);
  return { PATH: `${bin}:${NODE.replace(/\/node$/, '')}:/usr/bin:/bin` };
}
