import { writeFileSync } from 'node:fs';
import { connect, UNSAFE } from './client.ts';
import { installGate } from './gate.ts';
import { cli, newUser } from './host.ts';

/** Settings for one user alone, so that other tests never meet them. */
export function setDefaults(user, settings) {
  writeFileSync(`/etc/sudoers.d/${user}-defaults`, `Defaults:${user} ${settings}\n`, {
    mode: 0o440,
  });
}

/** A new user who reaches root by the route, `sudo` or `gate`, on a host with these `Defaults`. */
export async function userOn(route, rules, settings = '') {
  const user = newUser(route === 'sudo' ? 'ALL=(ALL) NOPASSWD: ALL' : '');
  if (settings) setDefaults(user, settings);
  if (route === 'gate') await installGate(user, rules);
  const env = route === 'sudo' ? { ...UNSAFE, SUDO39_ALLOWED_MODES: 'sudo' } : {};
  return {
    user,
    env,
    server: (more = {}, options = {}) => connect(user, { ...env, ...more }, options),
  };
}

export async function problemsOf(user, env = {}) {
  const { problems } = JSON.parse((await cli(user, ['doctor', '--json'], { env })).stdout);
  return problems.map(({ message, fix }) => `${message} ${fix}`);
}
