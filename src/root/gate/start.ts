import { createRequire } from 'node:module';

// Runs gate.cjs, which lies beside this file, with the code that V8 compiled for it at its first start. That saves a third of a start.
// The cache is root's, like the rest of the directory. Where it is missing or is another Node's, the gate compiles as usual and writes one.

// An import would load every part of these modules.
const load = createRequire(import.meta.url);
const { existsSync, readFileSync, renameSync, writeFileSync }: typeof import('node:fs') =
  load('node:fs');
const { Script }: typeof import('node:vm') = load('node:vm');

const [source, cache, draft] = ['gate.cjs', 'gate.cache', `gate.cache.${process.pid}`].map(
  (name) => new URL(name, import.meta.url),
) as [URL, URL, URL];
const cachedData = existsSync(cache) ? readFileSync(cache) : undefined;
const script = new Script(
  `(function (require, __moduleUrl) {${readFileSync(source, 'latin1')}\n})`,
  {
    filename: source.pathname,
    cachedData,
  },
);

function writeCache(): void {
  try {
    writeFileSync(draft, script.createCachedData(), { mode: 0o600, flag: 'wx', flush: true });
    renameSync(draft, cache);
  } catch {
    // The gate works without one.
  }
}

if (!cachedData || script.cachedDataRejected) process.once('exit', writeCache);
script.runInThisContext()(load, import.meta.url);
