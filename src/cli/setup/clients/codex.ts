import { delimiter, join } from 'node:path';
import { placeSudo } from '../../wrap/sudo-script.ts';
import { isAnotherUsers } from '../client-settings/settings-file.ts';
import { type Edit, type Tree, valueAt } from '../client-settings/tree.ts';
import { defaultPlace } from '../places.ts';
import {
  CLIENT_WAIT_SECS,
  type Client,
  directoryFrom,
  launchEdits,
  options,
  wordsOf,
} from './client.ts';
import { GUARDED_TOOLS } from './tools.ts';

const ENTRY = ['mcp_servers', 'sudo39'];
const PATH = ['shell_environment_policy', 'set', 'PATH'];
const configFile = () => join(directoryFrom('CODEX_HOME', '.codex'), 'config.toml');
const modeOf = (tool: string) => [...ENTRY, 'tools', tool, 'approval_mode'];

function promptEdits(current: Tree, hasGate: boolean): Edit[] {
  if (hasGate) return GUARDED_TOOLS.map((tool) => [modeOf(tool), 'approve']);
  return GUARDED_TOOLS.map(modeOf)
    .filter((path) => valueAt(current, path) === 'approve')
    .map((path) => [path, undefined]);
}

/**
 * Puts our sudo in its shell, where in the sandbox it tells the agent to call sudo_run. Only a whole PATH gets there:
 * Codex replaces one that comes from `wrap` or from BASH_ENV with a login shell's.
 */
function shellEdits(current: Tree): Edit[] {
  if (process.platform === 'win32' || isAnotherUsers(defaultPlace('policy.toml'))) return [];
  const ours = placeSudo();
  const path = valueAt(current, PATH);
  const others = `${path ?? process.env.PATH ?? '/usr/bin:/bin'}`
    .split(delimiter)
    .filter((entry) => entry !== ours);
  return [[PATH, [ours, ...others].join(delimiter)]];
}

export const codex: Client = {
  program: 'codex',
  entry: () => ({ file: configFile(), path: ENTRY }),
  isPatient: true,
  steps: (launch, hasGate) => [
    {
      file: configFile(),
      own: {
        words: [
          'codex',
          'mcp',
          'add',
          'sudo39',
          ...options('--env', launch),
          '--',
          ...wordsOf(launch),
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
    return (
      (valueAt(config, modeOf(tool)) ??
        valueAt(config, [...ENTRY, 'default_tools_approval_mode'])) === 'approve'
    );
  },
};
