// What the scripts and the benchmark use from src/, through importSource.
export { toJSONSchema } from 'zod';
export { SUBCOMMANDS } from '../src/cli/cli.ts';
export { VARIABLES } from '../src/config/settings.ts';
export { loadBundle } from '../src/host/bundle.ts';
export { currentCaller } from '../src/host/caller.ts';
export { resolveProgram } from '../src/host/programs.ts';
export { decide } from '../src/policy/decide.ts';
export { parsePolicy } from '../src/policy/file/parse.ts';
export { policySchema } from '../src/policy/file/schema.ts';
