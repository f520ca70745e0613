import { createRequire } from 'node:module';

// The first JavaScript that runs when sudo starts the gate. It runs the gate's bundle, gate.cjs,
// with the code that V8 compiled for it at its first start, which saves a third of the start-up
// time. The cache is root's, like the rest of this directory. If it is missing or is from another
// Node, the gate is compiled as usual and writes a new one.

// `require` is quicker here, since an import would load every part of these modules.
const load = createRequire(import.meta.url);
const { existsSync, readFileSync, renameSync, writeFileSync }: typeof import('node:fs') =
  load('node:fs');
const { Script }: typeof import('node:vm') = load('node:vm');

const source = new URL('gate.cjs', import.meta.url);
const cache = new URL('gate.cache', import.meta.url);
const draft = new URL(`gate.cache.${process.pid}`, import.meta.url);

// The build (scripts/build/root-bundles.js) puts `__moduleUrl` wherever the gate has
// import.meta.url.
const cachedData = existsSync(cache) ? readFileSync(cache) : undefined;
// The build leaves only ASCII in the bundle, so it can be read as latin1, which needs no decoding.
const code = `(function (require, __moduleUrl) {${readFileSync(source, 'latin1')}\n})`;
const script = new Script(code, { filename: source.pathname, cachedData });

function writeCache(): void {
  try {
    writeFileSync(draft, script.createCachedData(), { mode: 0o600, flag: 'wx', flush: true });
    renameSync(draft, cache);
  } catch {
    // The gate works without a cache.
  }
}

// At exit, the cache also holds the functions that V8 compiled only when they were first called.
if (!cachedData || script.cachedDataRejected) process.once('exit', writeCache);
script.runInThisContext()(load, import.meta.url);
