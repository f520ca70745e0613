// A real MCP client asks the built server to run `id` as root.
import { connectToBuild } from './connect.js';

const ours = Object.entries(process.env).filter(([name]) => name.startsWith('SUDO39_'));
const command = process.platform === 'win32' ? 'whoami' : 'id';
const client = await connectToBuild({
  SUDO39_ALLOWED_PROGRAMS: command,
  ...Object.fromEntries(ours),
});
console.log(`sudo_run {"command": "${command}"}\n`);
const { content, isError } = await client.callTool(
  { name: 'sudo_run', arguments: { command } },
  undefined,
  {
    timeout: 180_000,
  },
);
console.log(content[0].text);
await client.close();
process.exitCode = isError ? 1 : 0;
