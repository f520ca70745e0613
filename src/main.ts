#!/usr/bin/env node
import { loadBundle } from './host/bundle.ts';

loadBundle(__dirname).run();
