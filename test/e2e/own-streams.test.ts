import { expect, test } from 'vitest';
import { onHost } from '../support/host.ts';
import { atConsole, withOwnEtc } from '../support/undo.ts';

onHost("a request that names the command's own streams, under the gate", () => {
  withOwnEtc();

  test('runs after one yes, and the question does not say where they lead for another process', async () => {
    const { run } = await atConsole();
    for (const script of [
      'cat /dev/stdin >/dev/stdout',
      'cat /proc/self/fd/0 >/proc/self/fd/1',
      'cat /proc/thread-self/fd/0; test -x /proc/self/exe',
    ]) {
      const { question, ...result } = await run('sh', ['-c', script], { stdin: 'text\n' });
      expect(question.slice(question.lastIndexOf('\n== '))).not.toContain('leads to');
      expect(result).toMatchObject({ exit_code: 0, stdout: 'text\n' });
    }
  });
});
