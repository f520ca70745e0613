#!/usr/bin/env node
export {};

const args = process.argv.slice(2);
if (args.length === 0) {
  const { serve } = await import('./mcp/serve.ts');
  await serve();
} else {
  const { runCommandLine } = await import('./cli/cli.ts');
  process.exitCode = await runCommandLine(args);
}
