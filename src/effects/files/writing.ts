import type { Family } from '../command.ts';
import { cp } from './writing/cp.ts';
import { install } from './writing/install.ts';
import { ln } from './writing/ln.ts';
import { mv } from './writing/mv.ts';
import { sed } from './writing/sed.ts';
import { tee } from './writing/tee.ts';

// The predictors of the programs that write files. Each plays its command through on a `Draft`,
// from writing/draft.ts, which writing/report.ts turns into an effect.

export const WRITING: Family = { cp, install, ln, mv, sed, tee };
