import { readdirSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { historyOf } from '../../src/core/edit/history.ts';
import { connectTo } from '../support/client.ts';
import { inGerman } from '../support/edit-faults.ts';
import { editing, editRule, textOf } from '../support/edits.ts';
import { asUser, NODE, onHost, policyFile, userEnv } from '../support/host.ts';
import { release } from '../support/old-release.ts';

const old = release('2.1.0');

onHost.each(['gate', 'sudo'])(
  'a history that 2.1.0 wrote in a German locale, through %s',
  (route) => {
    test.each([
      ['twelve contents', '1 2 3 4 5 6 7 8 9 10 11 12'],
      ['contents that come again', '1 2 1 3 1 4 2 5 6 2 7 1 8 2'],
    ])('is undone as far as its files survive, and then says so: %s', async (_kind, contents) => {
      const before = inGerman();
      const { edit, make, here } = await editing(route, editRule('allow'), { before });
      const rules = `[values]\nhere = { path_under = "${here}" }\n${editRule('allow')}`;
      const env = { ...userEnv('t-free'), SUDO39_POLICY_FILE: policyFile(rules) };
      const writer = await connectTo([...before, ...asUser('t-free'), NODE, old.main()], { env });
      const path = make('0');
      const kept = () =>
        readdirSync(historyOf(path))
          .filter((name) => /^\d/.test(name))
          .map((name) => `${name} ${statSync(`${historyOf(path)}/${name}`).mtimeMs}`);

      const edits = [];
      for (const content of contents.split(' ')) {
        const [from, known] = [textOf(path), edits.length > 0 ? kept() : []];
        expect((await writer.call('sudo39_edit', { path, content })).status).toBe('changed');
        edits.push({
          from,
          to: content,
          version: kept().find((version) => !known.includes(version)),
        });
      }
      const surviving = edits.filter(({ version }) => kept().includes(version));
      const numbers = surviving.map(({ version }) => Number.parseInt(version, 10));
      expect(numbers, 'the numbers are muddled').not.toEqual(
        [...new Set(numbers)].sort((one, other) => one - other),
      );

      // Back through the edits in the order in which they were made, never forward again.
      const expected = [];
      for (const { from, to } of surviving.toReversed())
        if (to === (expected.at(-1) ?? textOf(path))) expected.push(from);
      const seen = [];
      let result = await edit(path, { undo: true });
      for (; result.status === 'changed'; result = await edit(path, { undo: true }))
        seen.push(textOf(path));
      expect([seen, result.error.hint]).toEqual([
        expected,
        expect.stringMatching(/2\.1\.0 lost some versions/),
      ]);
    });
  },
);
