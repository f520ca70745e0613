import { beforeAll } from 'vitest';
import { userUnder } from './console.ts';
import { directory, HOST, sh } from './host.ts';

/**
 * Undo puts back all that changed in /etc meanwhile, so a file that tests it gets an /etc and a
 * store of its own.
 */
export function withOwnEtc() {
  beforeAll(() => {
    const copy = directory();
    sh(`flock ${HOST}/tmp cp -a /etc/. ${copy}
      mount --bind ${copy} /etc
      sed -i 's/^UID_MIN.*/UID_MIN ${20_000 + (process.pid % 300) * 100}/' /etc/login.defs
      mkdir -p /var/lib/sudo39/changes && mount -t tmpfs -o mode=700 tmpfs /var/lib/sudo39/changes`);
  });
}

/** A gated user whose every request is asked about, with a server and an open console. */
export async function atConsole(rules = 'unmatched = "ask"\n') {
  const under = await userUnder(true, rules);
  const [server, terminal] = [await under.server(), await under.console()];
  /** The result, with the question that it took. */
  async function approved(calling) {
    const question = await terminal.answer('y');
    return { ...(await calling), question };
  }
  return {
    ...under,
    server,
    terminal,
    approved,
    run: (command, args, more) => approved(server.run(command, args, more)),
    undo: (input) => approved(server.call('sudo39_undo', input)),
    changes: async () => (await server.call('sudo39_undo', {})).changes,
  };
}

/**
 * Each entry's type, content, owner, mode, links, access list and extended attributes, by tools
 * that are not ours.
 */
export function describeTree(top) {
  return sh(`cd ${top}
    find . -printf '%p %y %m %U:%G %l' \\( -type f -printf ' %s %n' -o -true \\) -printf '\\n' | LC_ALL=C sort
    find . -type f -print0 | LC_ALL=C sort -z | xargs -0r sha256sum
    find . ! -type l -print0 | LC_ALL=C sort -z | xargs -0r getfattr -h -d -m - -e hex`);
}
