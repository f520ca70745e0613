import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { compileFunction, Script } from 'node:vm';
import { orUndefined } from '../core/problem.ts';

/**
 * A `require` that has the libraries in lib/ in memory, and compiles each on first use.
 * An upgrade may delete or replace the files long before a running server needs one.
 */
function requireWithLibraries(directory: string): (id: string) => unknown {
  const fromNode = createRequire(join(directory, 'start.js'));
  const libraries = new Map<string, { source: Buffer; exports?: unknown }>(
    readdirSync(join(directory, 'lib')).map((name) => [
      `./lib/${name}`,
      { source: readFileSync(join(directory, 'lib', name)) },
    ]),
  );
  return (id) => {
    const library = libraries.get(id);
    if (!library) return fromNode(id);
    if (library.exports === undefined) {
      const [filename, loaded] = [join(directory, id), { exports: {} }];
      const run = compileFunction(
        library.source.toString(),
        ['require', 'module', 'exports', '__filename'],
        {
          filename,
        },
      );
      run(fromNode, loaded, loaded.exports, filename);
      library.exports = loaded.exports;
    }
    return library.exports;
  };
}

/**
 * The bundled program, with the code that V8 compiled when it was built. That saves a third of the start-up.
 * Another Node or system finds no cache of its own, and compiles as usual.
 */
export function loadBundle(directory: string) {
  const filename = join(directory, 'start.js');
  const cacheFile = join(
    directory,
    `start-${process.versions.v8}-${process.platform}-${process.arch}.cache`,
  );
  const cachedData = orUndefined(() => readFileSync(cacheFile));
  const script = new Script(
    `(function (require, module, __filename) {${readFileSync(filename, 'utf8')}\n})`,
    {
      filename,
      cachedData,
    },
  );
  return {
    script,
    cacheFile,
    run: () => script.runInThisContext()(requireWithLibraries(directory), {}, filename),
  };
}
