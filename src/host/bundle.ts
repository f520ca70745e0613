import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Script } from 'node:vm';
import { orUndefined } from '../problem.ts';

/**
 * The bundled program, with the code that V8 compiled when it was built. That saves a third of the start-up.
 * Another Node or system finds no cache of its own, and compiles as usual.
 */
export function loadBundle(folder: string) {
  const filename = join(folder, 'start.js');
  const cacheFile = join(folder, `start-${process.versions.v8}-${process.platform}-${process.arch}.cache`);
  const cachedData = orUndefined(() => readFileSync(cacheFile));
  const script = new Script(`(function (require, module, __filename) {${readFileSync(filename, 'utf8')}\n})`, {
    filename,
    cachedData,
  });
  return { script, cacheFile, run: () => script.runInThisContext()(createRequire(filename), {}, filename) };
}
