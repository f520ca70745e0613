export {};

async function main(args: string[]): Promise<void> {
  if (args.length === 0) await (await import('./mcp/serve.ts')).serve();
  else process.exitCode = await (await import('./cli/cli.ts')).runCommandLine(args);
}

void main(process.argv.slice(2));
