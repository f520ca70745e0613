import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { listAt, valueAt } from '../client-settings/tree.ts';
import {
  CLIENT_WAIT_SECS,
  type Client,
  directoryFrom,
  launchEdits,
  options,
  wordsOf,
} from './client.ts';
import { GUARDED_TOOLS } from './tools.ts';

const ENTRY = ['mcpServers', 'sudo39'];
const inDirectory = (...names: string[]) =>
  join(directoryFrom('GEMINI_CLI_HOME'), '.gemini', ...names);
// `trust` would cover the whole server. A rule of its policy engine names tools.
const rulesFile = () => inDirectory('policies', 'sudo39.toml');
const RULE = { mcpName: 'sudo39', toolName: GUARDED_TOOLS, decision: 'allow', priority: 100 };

export const gemini: Client = {
  program: 'gemini',
  entry: () => ({ file: inDirectory('settings.json'), path: ENTRY }),
  isPatient: true,
  takesWrap: true,
  steps: (launch, hasGate) => [
    {
      file: inDirectory('settings.json'),
      refuses: ['a byte-order mark', 'a trailing comma'],
      own: {
        words: [
          ...[
            'gemini',
            'mcp',
            'add',
            ...options('-e', launch),
            '--timeout',
            `${CLIENT_WAIT_SECS * 1000}`,
          ],
          ...['--scope', 'user', 'sudo39', ...wordsOf(launch)],
        ],
        edits: [...launchEdits(ENTRY, launch), [[...ENTRY, 'timeout'], CLIENT_WAIT_SECS * 1000]],
      },
    },
    {
      file: rulesFile(),
      edits(current) {
        const rules = listAt(current, ['rule']);
        const others = rules?.filter((rule) => !isDeepStrictEqual(rule, RULE));
        return [[['rule'], hasGate ? [RULE, ...(others ?? [])] : others]];
      },
    },
  ],
  runsUnasked: (tool, read) =>
    valueAt(read(inDirectory('settings.json')), [...ENTRY, 'trust']) === true ||
    (listAt(read(rulesFile()), ['rule']) ?? []).some(
      (rule) =>
        valueAt(rule, ['decision']) === 'allow' &&
        [valueAt(rule, ['toolName'])].flat().includes(tool),
    ),
};
