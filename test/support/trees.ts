import {
  chmodSync,
  lchownSync,
  linkSync,
  lstatSync,
  mkdirSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import fc from 'fast-check';
import { directory, sh } from './host.ts';
import './seed.ts';

// Root runs real programs on these trees, so no link and no path may lead out of one.

/** Few, so that a generated path often exists. */
const nameArbitrary = fc.oneof(
  { weight: 8, arbitrary: fc.constantFrom('a', 'b', 'c.log') },
  { weight: 1, arbitrary: fc.constantFrom('d e', '.f', 'g\nh', 'é*', "i'\u001b[0m") },
);
const placeArbitrary = fc
  .tuple(fc.array(nameArbitrary, { minLength: 3, maxLength: 3 }), fc.constantFrom(1, 1, 1, 2, 2, 3))
  .map(([names, depth]) => names.slice(0, depth).join('/'));

const entryArbitrary = fc.record({
  path: placeArbitrary,
  type: fc.constantFrom(
    'file',
    'file',
    'file',
    'file',
    'directory',
    'directory',
    'link',
    'absolute link',
    'hard link',
  ),
  target: placeArbitrary,
  content: fc.constantFrom('one\n', 'one\ntwo\nthree\n', '', 'no end', '\0\u0001binary'),
  fileMode: fc.constantFrom(0o644, 0o644, 0o600, 0o755, 0o444, 0o664, 0o4755, 0o2755),
  directoryMode: fc.constantFrom(0o755, 0o755, 0o700, 0o2775, 0o1777),
  uid: fc.constantFrom(0, 0, 1, 4242),
  gid: fc.constantFrom(0, 0, 1, 4242),
});

export const treeArbitrary = fc.array(entryArbitrary, { minLength: 4, maxLength: 12 });

/** A relative path as people and agents spell them. */
export const pathArbitrary = fc
  .tuple(
    placeArbitrary,
    fc.constantFrom(...Array(10).fill('%'), '%/', '%/', './%', '%/.', 'a/../%', './/%'),
  )
  .map(([place, spelling]) => spelling.replace('%', place));

/**
 * Makes the tree in a new directory, and returns that. An entry whose place is taken is left out.
 */
export function plant(tree) {
  const top = directory();
  const types = new Map([['.', 'directory']]);
  function hasParent(path) {
    const parent = dirname(path);
    if (!types.has(parent) && hasParent(parent)) {
      mkdirSync(`${top}/${parent}`);
      types.set(parent, 'directory');
    }
    return types.get(parent) === 'directory';
  }
  for (const { path, type, target, content, fileMode, directoryMode, uid, gid } of tree) {
    if (types.has(path) || !hasParent(path)) continue;
    const full = `${top}/${path}`;
    const isHardLink = type === 'hard link' && types.get(target) === 'file';
    types.set(path, type === 'hard link' ? 'file' : type);
    if (isHardLink) linkSync(`${top}/${target}`, full);
    else if (type === 'directory') mkdirSync(full);
    else if (type === 'link') symlinkSync(target, full);
    else if (type === 'absolute link') symlinkSync(`${top}/${target}`, full);
    else writeFileSync(full, content);
    lchownSync(full, uid, gid);
    if (!lstatSync(full).isSymbolicLink())
      chmodSync(full, type === 'directory' ? directoryMode : fileMode);
  }
  return top;
}

/** A new directory, filled by a script that runs in it. */
export function treeOf(script) {
  const top = directory();
  sh(`cd ${top}\n${script}`);
  return top;
}
