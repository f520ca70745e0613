import { expect, test } from 'vitest';
import { predict } from '../support/effects.ts';
import { file, onHost } from '../support/host.ts';

onHost('a shred that cannot be predicted', () => {
  test.each([
    (path) => ['shred', '--random-source=/dev/zero', path],
    (path) => ['sh', '-c', `cd /; shred -u ${path}`],
    (path) => ['find', path, '-exec', 'shred', '{}', ';'],
  ])('still leaves no copy of what it names: %#', (words) => {
    const path = file('secret');
    expect(predict(words(path))).toMatchObject({
      kind: 'unknown',
      destroys: 'whatever it shreds',
      stays: { undo: 'no' },
      targets: { leavesNoCopy: true, paths: expect.arrayContaining([{ path }]) },
    });
  });

  test('the word alone shreds nothing', () => {
    expect(predict(['man', 'shred']).targets).toBeUndefined();
  });
});
