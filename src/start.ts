// Where the bundled program begins. With no arguments it is the MCP server, and with any it is the
// command line. Each is imported only when it is needed, which keeps start-up short.

// This makes the file a module, though it has no static import.
export {};

async function main(args: string[]): Promise<void> {
  if (args.length === 0) await (await import('./mcp/serve.ts')).serve();
  else process.exitCode = await (await import('./cli/cli.ts')).runCommandLine(args);
}

void main(process.argv.slice(2));
