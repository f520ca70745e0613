import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { compileFunction, Script } from 'node:vm';
import { orUndefined } from '../core/problem.ts';

// Loads the bundled program, dist/start.js, together with the code that V8 compiled for it at build
// time. main.ts starts sudo39 this way, and the build uses the same code to write that cache.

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
      // Run the library as Node would run a CommonJS module.
      const filename = join(directory, id);
      const loaded = { exports: {} };
      const parameters = ['require', 'module', 'exports', '__filename'];
      const run = compileFunction(library.source.toString(), parameters, { filename });
      run(fromNode, loaded, loaded.exports, filename);
      library.exports = loaded.exports;
    }
    return library.exports;
  };
}

/**
 * Compiles the program in `directory`. The cache saves a third of the start-up time. Another
 * version of Node, or another system, finds no cache under its name and compiles as usual.
 */
export function loadBundle(directory: string) {
  const filename = join(directory, 'start.js');
  const cacheFile = join(
    directory,
    `start-${process.versions.v8}-${process.platform}-${process.arch}.cache`,
  );
  const cachedData = orUndefined(() => readFileSync(cacheFile));
  const source = `(function (require, module, __filename) {${readFileSync(filename, 'utf8')}\n})`;
  const script = new Script(source, { filename, cachedData });
  return {
    script,
    cacheFile,
    run: () => script.runInThisContext()(requireWithLibraries(directory), {}, filename),
  };
}
