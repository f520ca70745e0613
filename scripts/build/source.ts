// What the scripts and the benchmark use from src/, through importSource.
export { SUBCOMMANDS } from '../../src/cli/cli.ts';
export { policyFileText, presetsNamed } from '../../src/cli/setup/policy-text.ts';
export { gateLayout } from '../../src/core/gate/layout.ts';
export { currentCaller } from '../../src/core/host/caller.ts';
export { resolveProgram } from '../../src/core/host/programs.ts';
export { decide } from '../../src/core/policy/decide.ts';
export { matchRules } from '../../src/core/policy/match-rules.ts';
export { encodeFrame, FrameReader } from '../../src/core/protocol/frames.ts';
export { unifiedDiff } from '../../src/effects/diff.ts';
export { effectOf } from '../../src/effects/effect-of.ts';
export { loadBundle } from '../../src/server/bundle.ts';
export { shippedPresets } from '../../src/server/policy/presets.ts';
export { VARIABLES } from '../../src/server/settings/settings.ts';
export { policyJsonSchema } from '../../src/ui/policy/json-schema.ts';
export { parsePolicy } from '../../src/ui/policy/parse.ts';
