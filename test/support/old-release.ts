import { quote } from 'shlex';
import { expect } from 'vitest';
import { buildOldRelease } from '../../scripts/fetch/old-release.js';
import { connectTo } from './client.ts';
import { asUser, directory, NODE, policyFile, runAs, sh, userEnv } from './host.ts';

/** An earlier release's own programs, each used as today's helper of the same name. */
export function release(version) {
  let copy;

  /**
   * Its main.js, where the test users can read it. Only the first build on a machine takes long.
   */
  function main() {
    if (!copy) {
      const target = directory();
      sh(`cp -r ${quote(buildOldRelease(version))}/. ${target}; chmod -R a+rX,go-w ${target}`);
      copy = target;
    }
    return `${copy}/dist/main.js`;
  }
  const cli = (user, args, options) => runAs(user, [NODE, main(), ...args], options);
  const connect = (user, env = {}) =>
    connectTo([...asUser(user), NODE, main()], { env: { ...userEnv(user), ...env } });

  async function installGate(user, rules, ...options) {
    const args = ['install', '--user', user, '--policy', policyFile(rules), '--yes', ...options];
    expect(await cli('root', args)).toMatchObject({ exitCode: 0, stderr: '' });
  }
  return { main, cli, connect, installGate };
}

export const {
  main: oldMain,
  cli: oldCli,
  connect: connectOld,
  installGate: installOldGate,
} = release('2.0.0');
