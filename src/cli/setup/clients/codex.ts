import { delimiter, join } from 'node:path';
import { writeSudoScript } from '../../wrap/sudo-script.ts';
import { isRootInUsersFiles } from '../client-settings/settings-file.ts';
import { type Edit, type Tree, valueAt } from '../client-settings/tree.ts';
import { defaultPath } from '../default-paths.ts';
import {
  CLIENT_WAIT_SECS,
  type Client,
  commandWords,
  directoryFrom,
  envOptions,
  launchEdits,
} from './client.ts';
import { GUARDED_TOOLS } from './tools.ts';

// How Codex is configured for sudo39. Its config.toml holds the server, each tool's prompt, and the
// PATH of the agent's shell.

const ENTRY = ['mcp_servers', 'sudo39'];
const SHELL_PATH = ['shell_environment_policy', 'set', 'PATH'];
const configFile = () => join(directoryFrom('CODEX_HOME', '.codex'), 'config.toml');
const approvalModePath = (tool: string) => [...ENTRY, 'tools', tool, 'approval_mode'];

/**
 * Turns our tools' prompts off with the gate, and on again without it. `approve` means no prompt.
 */
function promptEdits(current: Tree, hasGate: boolean): Edit[] {
  if (hasGate) return GUARDED_TOOLS.map((tool) => [approvalModePath(tool), 'approve']);
  return GUARDED_TOOLS.map(approvalModePath)
    .filter((path) => valueAt(current, path) === 'approve')
    .map((path) => [path, undefined]);
}

/**
 * Puts wrap's `sudo` first on the PATH of Codex's shell. In Codex's sandbox, that `sudo` tells the
 * agent to call sudo_run. The whole PATH must be written into the settings, because Codex replaces
 * one that comes from `wrap` or from BASH_ENV with a login shell's.
 *
 * This also writes that `sudo` to disk, even where the settings are only printed for a person to
 * paste, since that PATH names its directory too.
 */
function shellEdits(current: Tree): Edit[] {
  // `wrap` is not for Windows. The script goes in `bin` beside the default policy file, so that
  // file's path tells whether root would be writing into another user's directory.
  if (process.platform === 'win32' || isRootInUsersFiles(defaultPath('policy.toml'))) return [];
  const sudoDirectory = writeSudoScript();
  const path = valueAt(current, SHELL_PATH);
  const others = `${path ?? process.env.PATH ?? '/usr/bin:/bin'}`
    .split(delimiter)
    .filter((entry) => entry !== sudoDirectory);
  return [[SHELL_PATH, [sudoDirectory, ...others].join(delimiter)]];
}

export const codex: Client = {
  program: 'codex',
  entry: () => ({ file: configFile(), path: ENTRY }),
  canWaitLong: true,
  steps: (launch, hasGate) => [
    {
      file: configFile(),
      addCommand: {
        words: [
          'codex',
          'mcp',
          'add',
          'sudo39',
          ...envOptions('--env', launch),
          '--',
          ...commandWords(launch),
        ],
        edits: launchEdits(ENTRY, launch),
      },
      edits: (current) => [
        [[...ENTRY, 'tool_timeout_sec'], CLIENT_WAIT_SECS],
        ...promptEdits(current, hasGate),
        ...shellEdits(current),
      ],
    },
  ],
  runsUnasked(tool, read) {
    const config = read(configFile());
    const defaultMode = valueAt(config, [...ENTRY, 'default_tools_approval_mode']);
    return (valueAt(config, approvalModePath(tool)) ?? defaultMode) === 'approve';
  },
};
