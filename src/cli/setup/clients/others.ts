import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Edit } from '../client-settings/tree.ts';
import { type Client, directoryFrom, launchEdits } from './client.ts';

// How Claude Desktop, Cursor, VS Code and OpenClaw are configured for sudo39. Of these clients we
// know only where the server's entry goes, so their prompts and time limits stay as they are.

/** A file under the directory where this operating system has applications keep their settings. */
function applicationFile(...names: string[]): string {
  if (process.platform === 'win32')
    return join(directoryFrom('APPDATA', 'AppData', 'Roaming'), ...names);
  if (process.platform === 'darwin')
    return join(homedir(), 'Library', 'Application Support', ...names);
  return join(directoryFrom('XDG_CONFIG_HOME', '.config'), ...names);
}

/** A client that needs only an entry at `path` in one file. `more` are further settings there. */
function simpleClient(file: () => string, path: string[], ...more: Edit[]): Client {
  return {
    entry: () => ({ file: file(), path }),
    steps: (launch) => [{ file: file(), edits: () => [...more, ...launchEdits(path, launch)] }],
  };
}

export const claudeDesktop = simpleClient(
  () => applicationFile('Claude', 'claude_desktop_config.json'),
  ['mcpServers', 'sudo39'],
);

export const cursor: Client = {
  program: 'cursor',
  ...simpleClient(() => join(homedir(), '.cursor', 'mcp.json'), ['mcpServers', 'sudo39']),
};

export const vscode: Client = {
  program: 'code',
  ...simpleClient(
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
      addCommand: {
        words: ['openclaw', 'mcp', 'set', 'sudo39', JSON.stringify(launch)],
        edits: launchEdits(OPENCLAW_ENTRY, launch),
      },
    },
  ],
};
