import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { listAt, valueAt } from '../client-settings/tree.ts';
import {
  CLIENT_WAIT_SECS,
  type Client,
  commandWords,
  directoryFrom,
  envOptions,
  launchEdits,
} from './client.ts';
import { GUARDED_TOOLS } from './tools.ts';

// How Gemini CLI is configured for sudo39. Its servers are in settings.json. Prompts are turned off
// by a rule in a file of its policy engine, which can name single tools. The server's `trust`
// setting would cover them all.

const ENTRY = ['mcpServers', 'sudo39'];
const TIMEOUT_MS = CLIENT_WAIT_SECS * 1000;
const ALLOW_RULE = { mcpName: 'sudo39', toolName: GUARDED_TOOLS, decision: 'allow', priority: 100 };

const inDirectory = (...names: string[]) =>
  join(directoryFrom('GEMINI_CLI_HOME'), '.gemini', ...names);
const settingsFile = () => inDirectory('settings.json');
const rulesFile = () => inDirectory('policies', 'sudo39.toml');

function allowsTool(rule: unknown, tool: string): boolean {
  // `toolName` is one name or a list of them.
  const tools = [valueAt(rule, ['toolName'])].flat();
  return valueAt(rule, ['decision']) === 'allow' && tools.includes(tool);
}

export const gemini: Client = {
  program: 'gemini',
  entry: () => ({ file: settingsFile(), path: ENTRY }),
  canWaitLong: true,
  takesWrap: true,
  steps: (launch, hasGate) => [
    {
      file: settingsFile(),
      // Gemini CLI reads comments in its settings, but cannot parse a file that has one of these.
      refuses: ['a byte-order mark', 'a trailing comma'],
      addCommand: {
        words: [
          ...['gemini', 'mcp', 'add', ...envOptions('-e', launch), '--timeout', `${TIMEOUT_MS}`],
          ...['--scope', 'user', 'sudo39', ...commandWords(launch)],
        ],
        edits: [...launchEdits(ENTRY, launch), [[...ENTRY, 'timeout'], TIMEOUT_MS]],
      },
    },
    {
      file: rulesFile(),
      // Our rule is there with the gate, and not without it.
      edits(current) {
        const rules = listAt(current, ['rule']);
        const others = rules?.filter((rule) => !isDeepStrictEqual(rule, ALLOW_RULE));
        const wanted = hasGate ? [ALLOW_RULE, ...(others ?? [])] : others;
        return [[['rule'], wanted]];
      },
    },
  ],
  runsUnasked(tool, read) {
    if (valueAt(read(settingsFile()), [...ENTRY, 'trust']) === true) return true;
    const rules = listAt(read(rulesFile()), ['rule']) ?? [];
    return rules.some((rule) => allowsTool(rule, tool));
  },
};
