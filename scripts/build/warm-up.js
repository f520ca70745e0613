// Serves what the build pipes in, then saves all that V8 compiled on the way.
import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { importSource } from './bundle.js';

const { loadBundle } = await importSource();
const { script, cacheFile, run } = loadBundle(resolve('dist'));
process.once('exit', () => writeFileSync(cacheFile, script.createCachedData()));
run();
