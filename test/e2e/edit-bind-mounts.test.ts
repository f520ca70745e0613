import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { editing, textOf } from '../support/edits.ts';
import { file, onHost } from '../support/host.ts';

/**
 * Mounts the file alone in a mount namespace of its own, as a container does. Resolves to the file
 * as seen there.
 */
async function inContainer(path: string): Promise<string> {
  const inside = file('');
  const script = 'mount --bind "$0" "$1" && echo mounted && exec cat';
  const container = spawn('unshare', ['--mount', 'sh', '-c', script, path, inside]);
  onTestFinished(() => void container.stdin.end());
  await once(container.stdout, 'data');
  return `/proc/${container.pid}/root${inside}`;
}

onHost.each(['gate', 'sudo', 'doas', 'pkexec', 'root'])(
  'a file that a container has mounted, through %s',
  (route) => {
    test('changes there too, and no other file is written in place for that', async () => {
      const { edit, make, here } = await editing(route);
      const path = make('one\n', { name: 'a b\\é.conf' });
      const seen = await inContainer(path);
      expect((await edit(path, { content: 'two\n' })).status).toBe('changed');
      expect([textOf(path), textOf(seen)]).toEqual(['two\n', 'two\n']);
      expect((await edit(path, { undo: true })).status).toBe('changed');
      expect([textOf(path), textOf(seen)]).toEqual(['one\n', 'one\n']);

      const other = file('one\n', { inside: here, name: 'a' });
      const { ino } = statSync(other);
      await edit(other, { content: 'two\n' });
      expect(statSync(other).ino).not.toBe(ino);
    });
  },
);
