import { mkdirSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { matchesSnapshot } from '../../src/core/approval/facts.ts';
import { currentCaller } from '../../src/core/host/caller.ts';
import { namedFiles } from '../../src/ui/question/named-files.ts';
import { scratch } from '../support/scratch.ts';

test.each([
  ['a wildcard matches', 'cat first; cat d/*', (home) => mkdirSync(`${home}/d`)],
  ['lies in a directory that the script enters', 'cat first; cd d; cat x', () => {}],
])(
  'promise 9: a file that %s voids the yes if it appears during the look',
  (_kind, script, prepare) => {
    const home = scratch();
    writeFileSync(`${home}/first`, 'a\n');
    prepare(home);
    const plan = { path: '/bin/sh', args: ['-c', script], cwd: home, user: 'root' };
    const caller = {
      ...currentCaller(),
      owns: () => false,
      hasWriteAccess: (path) => path.startsWith(home),
    };
    function read(path, mostBytes) {
      mkdirSync(`${home}/d`, { recursive: true });
      writeFileSync(`${home}/d/x`, 'unseen\n');
      return caller.read(path, mostBytes);
    }
    const seenBy = (looker) => ({
      files: namedFiles(plan, looker).files.map(({ watched }) => watched),
    });
    expect(matchesSnapshot(seenBy({ ...caller, read }), plan, caller)).toBe(false);
    expect(matchesSnapshot(seenBy(caller), plan, caller)).toBe(true);
  },
);
