import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { historyOf } from '../../src/core/edit/history.ts';
import { editRule, textOf } from './edits.ts';
import { directory, file, HOST, script, sh, until, withMounts } from './host.ts';

export const validated = (words, more = '') =>
  editRule('allow', `validate = ${JSON.stringify(words)}\n${more}`);

export const accessOf = (path) => sh(`stat -c '%u %g %a' ${path}; getfacl -np ${path}`);

/**
 * Words that run the rest with the script run before each of these tools. /usr/sbin comes first on
 * root's PATH.
 */
export function beforeTools(tools, body) {
  const shims = directory();
  for (const name of tools) script(`${body}\nexec /usr/bin/${name} "$@"`, { inside: shims, name });
  return withMounts(`mount -t overlay overlay -o lowerdir=${shims}:/usr/sbin /usr/sbin`);
}

/** Words that run the rest with the host's locale set to one that groups digits with a dot. */
export function inGerman() {
  const [locales, defaults] = [directory(), directory()];
  sh(`localedef -i de_DE -f UTF-8 ${locales}/de_DE.UTF-8; cp -r /usr/lib/locale/C.utf8 ${locales}`);
  file('LANG=de_DE.UTF-8\n', { inside: defaults, name: 'locale' });
  return withMounts(
    `mount --bind ${locales} /usr/lib/locale; mount --bind ${defaults} /etc/default`,
  );
}

/**
 * Edits whose engine gets a signal at a chosen step. On the route `root` a step is one of Node's
 * changes to the disk. Through sudo it is one of the script's tools, and each of the script's
 * shells gets the signal.
 */
export function interruptible(route, start, path) {
  const orders = file('0 KILL\n');
  const signalShells = `read left signal <${orders}
if [ "$PWD" = ${historyOf(path)} ] && [ "\${left:-0}" -gt 0 ]; then
  echo "$((left - 1)) $signal" >${orders}
  shell=$PPID shells=
  while [ "$left" = 1 ] && read -r _ name _ parent _ </proc/$shell/stat && [ "$name" = '(sh)' ]; do shells="$shell $shells" shell=$parent; done
  [ -z "$shells" ] || { kill -s "$signal" $shells; [ "$signal" != KILL ] || exit 1; }
fi`;
  const options =
    route === 'root'
      ? {
          after: ['/usr/bin/env', `TEST_STEPS=${orders}`],
          nodeOptions: ['--require', `${HOST}/support/stand-ins/signal-at-step.cjs`],
        }
      : { before: beforeTools(['rm', 'cp', 'mv', 'sync'], signalShells) };
  let session;
  return async (input, step = 0, signal = 'KILL') => {
    session ??= await start(options);
    writeFileSync(orders, `${step} ${signal}\n`);
    const result = await session.edit(path, input).catch(() => ({ status: 'lost' }));
    // After a TERM the script's inner shell takes its work back, which can outlast the call.
    if (signal === 'TERM')
      await until(() => !readdirSync(historyOf(path)).some((name) => name.startsWith('lock.')));
    const isReached = step > 0 && readFileSync(orders, 'utf8').startsWith('0');
    if (isReached && route === 'root') {
      await session.server.client.close();
      session = undefined;
    }
    return { ...result, isReached, content: textOf(path) };
  };
}
