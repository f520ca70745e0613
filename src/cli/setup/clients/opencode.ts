import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { orUndefined } from '../../../core/problem.ts';
import { readText } from '../client-settings/settings-file.ts';
import { type Edit, type Tree, valueAt } from '../client-settings/tree.ts';
import {
  CLIENT_WAIT_SECS,
  type Client,
  directoryFrom,
  options,
  variableEdits,
  wordsOf,
} from './client.ts';
import { ACTING_TOOLS, GUARDED_TOOLS, POLICY_TOOLS } from './tools.ts';

const ENTRY = ['mcp', 'sudo39'];
const permissionOf = (tool: string) => ['permission', `sudo39_${tool}`];

const named = (name: string) => join(directoryFrom('XDG_CONFIG_HOME', '.config'), 'opencode', name);
// It reads both, and the first wins.
const existingFiles = () =>
  ['opencode.jsonc', 'opencode.json'].map(named).filter((file) => existsSync(file));
const hasUs = (file: string) => orUndefined(() => readText(file))?.includes('"sudo39"');
const configFile = () =>
  existingFiles().find(hasUs) ?? existingFiles()[0] ?? named('opencode.jsonc');

/** opencode asks about nothing unless told to. A tool that the user has denied stays so. */
function promptEdits(current: Tree, hasGate: boolean): Edit[] {
  const set = (tools: string[], action: string) =>
    tools
      .filter((tool) => actionOn(tool, current) !== 'deny')
      .map((tool): Edit => [permissionOf(tool), action]);
  const forAll = valueAt(current, ['permission']);
  return [
    ...(typeof forAll === 'string' ? [[['permission'], { '*': forAll }] satisfies Edit] : []),
    ...(hasGate ? set(GUARDED_TOOLS, 'allow') : set(ACTING_TOOLS, 'ask')),
    ...set(POLICY_TOOLS, 'ask'),
  ];
}

/** The last pattern that matches decides. */
function actionOn(tool: string, config: Tree): unknown {
  const permission = valueAt(config, ['permission']) ?? {};
  if (typeof permission !== 'object') return permission;
  const matches = (pattern: string) =>
    new RegExp(
      `^${pattern.replace(/[^\w*?]/g, '\\$&').replace(/[*?]/g, (sign) => (sign === '*' ? '.*' : '.'))}$`,
    ).test(`sudo39_${tool}`);
  return Object.entries(permission).findLast(([pattern]) => matches(pattern))?.[1] ?? 'allow';
}

export const opencode: Client = {
  program: 'opencode',
  entry: () => ({ file: configFile(), path: ENTRY }),
  isPatient: true,
  takesWrap: true,
  steps: (launch, hasGate) => [
    {
      file: configFile(),
      own: {
        writesElsewhere: existingFiles().length > 1,
        words: [
          'opencode',
          'mcp',
          'add',
          'sudo39',
          ...options('--env', launch),
          '--',
          ...wordsOf(launch),
        ],
        edits: [
          [[...ENTRY, 'type'], 'local'],
          [[...ENTRY, 'command'], wordsOf(launch)],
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
