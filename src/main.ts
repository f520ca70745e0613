#!/usr/bin/env node
import { loadBundle } from './server/bundle.ts';

// The `sudo39` executable. It only loads the bundle that start.ts begins, with V8's cached code.

loadBundle(__dirname).run();
