import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { textOf } from '../support/edits.ts';
import { directory, file, onHost } from '../support/host.ts';
import { atConsole, withOwnEtc } from '../support/undo.ts';

async function editing(path: string) {
  const { server, approved, undo } = await atConsole();
  const content = () => (existsSync(path) ? textOf(path) : 'absent');
  return {
    /** Each resolves to its run's id, once the file is seen to hold what is expected. */
    async edit(input, expected = input.content) {
      const dry = await server.call('sudo39_edit', { path, ...input, dry_run: true });
      expect(dry.decision, dry.text).toBe('ask');
      const { status, run_id } = await approved(server.call('sudo39_edit', { path, ...input }));
      expect([status, content()]).toEqual(['changed', expected]);
      return run_id;
    },
    async undo(input, expected) {
      const { status, run_id } = await undo(input);
      expect([status, content()]).toEqual(['undone', expected]);
      return run_id;
    },
    whyNoUndo: async () =>
      (await server.call('sudo39_edit', { path, undo: true, dry_run: true })).error?.code,
  };
}

onHost("an edit's history agrees with the changes", { timeout: 120_000 }, () => {
  withOwnEtc();

  test('an undo of an edit that was an undo makes the first edit the latest again', async () => {
    const { edit, undo, whyNoUndo } = await editing(file('a'));
    await edit({ content: 'b' });
    await undo({ run_id: await edit({ undo: true }, 'a') }, 'b');
    await edit({ undo: true }, 'a');
    expect(await whyNoUndo()).toBe('no_history');
  });

  test('edits that are undone together leave no history, and get it back with them', async () => {
    const { edit, undo, whyNoUndo } = await editing(`${directory()}/new/app.conf`);
    const first = await edit({ content: 'a' });
    await edit({ content: 'b' });
    const ofBoth = await undo({ since: first }, 'absent');
    expect(await whyNoUndo()).toBe('no_history');
    await undo({ run_id: ofBoth }, 'b');
    await edit({ undo: true }, 'a');
    await edit({ undo: true }, 'absent');
  });

  test('an edit back to the earlier content is told from an undo', async () => {
    const { edit, undo, whyNoUndo } = await editing(file('a'));
    const [there, back] = [await edit({ content: 'b' }), await edit({ content: 'a' })];
    await undo({ run_id: back }, 'b');
    await undo({ run_id: there }, 'a');
    expect(await whyNoUndo()).toBe('no_history');
  });
});
