import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Edit } from '../client-settings/tree.ts';
import { type Client, directoryFrom, launchEdits } from './client.ts';

// The clients of which we know only where the server goes. Their prompts and waits stay as they are.

function applicationFile(...names: string[]): string {
  if (process.platform === 'win32')
    return join(directoryFrom('APPDATA', 'AppData', 'Roaming'), ...names);
  if (process.platform === 'darwin')
    return join(homedir(), 'Library', 'Application Support', ...names);
  return join(directoryFrom('XDG_CONFIG_HOME', '.config'), ...names);
}

function inFile(file: () => string, path: string[], ...more: Edit[]): Client {
  return {
    entry: () => ({ file: file(), path }),
    steps: (launch) => [{ file: file(), edits: () => [...more, ...launchEdits(path, launch)] }],
  };
}

export const claudeDesktop = inFile(
  () => applicationFile('Claude', 'claude_desktop_config.json'),
  ['mcpServers', 'sudo39'],
);

export const cursor: Client = {
  program: 'cursor',
  ...inFile(() => join(homedir(), '.cursor', 'mcp.json'), ['mcpServers', 'sudo39']),
};

export const vscode: Client = {
  program: 'code',
  ...inFile(
    () => applicationFile('Code', 'User', 'mcp.json'),
    ['servers', 'sudo39'],
    [['servers', 'sudo39', 'type'], 'stdio'],
  ),
};

const OPENCLAW_ENTRY = ['mcp', 'servers', 'sudo39'];
const openclawFile = () =>
  process.env.OPENCLAW_CONFIG_PATH ||
  join(directoryFrom('OPENCLAW_STATE_DIR', '.openclaw'), 'openclaw.json');

export const openclaw: Client = {
  program: 'openclaw',
  entry: () => ({ file: openclawFile(), path: OPENCLAW_ENTRY }),
  steps: (launch) => [
    {
      file: openclawFile(),
      own: {
        words: ['openclaw', 'mcp', 'set', 'sudo39', JSON.stringify(launch)],
        edits: launchEdits(OPENCLAW_ENTRY, launch),
      },
    },
  ],
};
