import { describe, expect, test } from 'vitest';
import { editing, editRule, textOf } from '../support/edits.ts';
import { directory, onHost, script, toolSet } from '../support/host.ts';

const CORE = ['cp', 'mv', 'ls', 'cat', 'sort', 'head', 'sleep', 'sha256sum'];
const MAKERS = {
  gnu: [CORE, /\(GNU coreutils\)/],
  uutils: [CORE, /\(uutils coreutils\)/],
  busybox: [[...CORE, 'sh', 'awk', 'sed', 'grep', 'find'], /^BusyBox v/],
};

// Shows that `npm run test:tools` tests what it says.
describe.runIf(toolSet)(`a German host with ${toolSet} tools`, () => {
  onHost.each(['gate', 'sudo'])('through %s', (route) => {
    test("root's commands and an edit's validators find those tools and that locale", async () => {
      const [[tools, maker], notes] = [MAKERS[toolSet], directory()];
      const option = toolSet === 'busybox' ? '--help' : '--version';
      const look = script(`exec >${notes}/$1
        id -u; echo "$LANG"; locale thousands_sep
        for tool in ${tools.join(' ')}; do /usr/bin/$tool ${option} 2>&1 | head -n 1; done`);
      const rules = `[[allow]]\ncommand = ["${look}", "command"]\n${editRule('allow', `validate = ["${look}", "validator"]`)}`;
      const { server, edit, make } = await editing(route, rules);
      expect(await server.run(look, ['command'])).toMatchObject({ launcher: route, exit_code: 0 });
      expect(await edit(make('old'), { content: 'new' })).toMatchObject({
        launcher: route,
        status: 'changed',
      });
      const expected = [
        '0',
        'de_DE.UTF-8',
        '.',
        ...tools.map(() => expect.stringMatching(maker)),
        '',
      ];
      for (const name of ['command', 'validator'])
        expect(textOf(`${notes}/${name}`).split('\n'), name).toEqual(expected);
    });
  });
});
