import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { orUndefined } from '../../../core/problem.ts';
import { readText } from '../client-settings/settings-file.ts';
import { type Edit, type Tree, valueAt } from '../client-settings/tree.ts';
import {
  CLIENT_WAIT_SECS,
  type Client,
  commandWords,
  directoryFrom,
  envOptions,
  variableEdits,
} from './client.ts';
import { ACTING_TOOLS, GUARDED_TOOLS, POLICY_TOOLS } from './tools.ts';

// How opencode is configured for sudo39. One file holds the server and, under `permission`, whether
// each tool is allowed, asked about or denied.

const ENTRY = ['mcp', 'sudo39'];
const permissionOf = (tool: string) => ['permission', `sudo39_${tool}`];

const inDirectory = (name: string) =>
  join(directoryFrom('XDG_CONFIG_HOME', '.config'), 'opencode', name);
/** opencode reads both of these files, and the first wins. */
const existingFiles = () =>
  ['opencode.jsonc', 'opencode.json'].map(inDirectory).filter((file) => existsSync(file));
const mentionsSudo39 = (file: string) => orUndefined(() => readText(file))?.includes('"sudo39"');
const configFile = () =>
  existingFiles().find(mentionsSudo39) ?? existingFiles()[0] ?? inDirectory('opencode.jsonc');

/**
 * Sets which of our tools opencode asks about, since it asks about none unless told to. A tool that
 * the user has denied stays denied.
 */
function promptEdits(current: Tree, hasGate: boolean): Edit[] {
  const setAction = (tools: string[], action: string) =>
    tools
      .filter((tool) => actionOn(tool, current) !== 'deny')
      .map((tool): Edit => [permissionOf(tool), action]);

  const edits: Edit[] = [];
  // One action for all tools must first become a table, so that ours can be added to it.
  const permission = valueAt(current, ['permission']);
  if (typeof permission === 'string') edits.push([['permission'], { '*': permission }]);
  edits.push(...(hasGate ? setAction(GUARDED_TOOLS, 'allow') : setAction(ACTING_TOOLS, 'ask')));
  edits.push(...setAction(POLICY_TOOLS, 'ask'));
  return edits;
}

/** Whether the name fits a pattern in which `*` is any text and `?` is any one character. */
function matchesWildcards(pattern: string, name: string): boolean {
  const escaped = pattern.replace(/[^\w*?]/g, '\\$&');
  const source = escaped.replace(/[*?]/g, (wildcard) => (wildcard === '*' ? '.*' : '.'));
  return new RegExp(`^${source}$`).test(name);
}

/** What opencode does with a call of this tool: allow, ask or deny. The last match decides. */
function actionOn(tool: string, config: Tree): unknown {
  const permission = valueAt(config, ['permission']) ?? {};
  if (typeof permission !== 'object') return permission;
  const lastMatch = Object.entries(permission).findLast(([pattern]) =>
    matchesWildcards(pattern, `sudo39_${tool}`),
  );
  return lastMatch?.[1] ?? 'allow';
}

export const opencode: Client = {
  program: 'opencode',
  entry: () => ({ file: configFile(), path: ENTRY }),
  canWaitLong: true,
  takesWrap: true,
  steps: (launch, hasGate) => [
    {
      file: configFile(),
      addCommand: {
        // With both files present, opencode's command may choose the other one.
        writesElsewhere: existingFiles().length > 1,
        words: [
          'opencode',
          'mcp',
          'add',
          'sudo39',
          ...envOptions('--env', launch),
          '--',
          ...commandWords(launch),
        ],
        edits: [
          [[...ENTRY, 'type'], 'local'],
          [[...ENTRY, 'command'], commandWords(launch)],
          ...variableEdits([...ENTRY, 'environment'], launch.env),
        ],
      },
      edits: (current) => [
        [[...ENTRY, 'timeout'], CLIENT_WAIT_SECS * 1000],
        ...promptEdits(current, hasGate),
      ],
    },
  ],
  runsUnasked: (tool, read) => actionOn(tool, read(configFile())) === 'allow',
};
