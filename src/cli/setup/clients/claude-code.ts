import { join } from 'node:path';
import { type JsonExtra, listAt, type Tree } from '../client-settings/tree.ts';
import { type Client, commandWords, directoryFrom, envOptions, launchEdits } from './client.ts';
import { GUARDED_TOOLS } from './tools.ts';

// How Claude Code is configured for sudo39. Its servers are in .claude.json, and the tools that it
// runs with no prompt are in settings.json.

const ENTRY = ['mcpServers', 'sudo39'];
/** Claude Code cannot parse a settings file that has one of these. */
const NOT_STRICT_JSON: JsonExtra[] = ['a comment', 'a trailing comma'];
const ALLOW_LIST = ['permissions', 'allow'];
const serversFile = () => join(directoryFrom('CLAUDE_CONFIG_DIR'), '.claude.json');
const settingsFile = () => join(directoryFrom('CLAUDE_CONFIG_DIR', '.claude'), 'settings.json');
const ruleFor = (tool: string) => `mcp__sudo39__${tool}`;

/** The list of tools that run with no prompt. Ours are in it with the gate, and not without. */
function allowRules(current: Tree, hasGate: boolean): unknown[] | undefined {
  const rules = listAt(current, ALLOW_LIST);
  const ours = GUARDED_TOOLS.map(ruleFor);
  if (hasGate) return [...(rules ?? []), ...ours.filter((rule) => !rules?.includes(rule))];
  return rules?.filter((rule) => !ours.includes(rule as string));
}

export const claudeCode: Client = {
  program: 'claude',
  entry: () => ({ file: serversFile(), path: ENTRY }),
  // Its own limit on a call is many hours.
  canWaitLong: true,
  takesWrap: true,
  steps: (launch, hasGate) => [
    {
      file: serversFile(),
      refuses: NOT_STRICT_JSON,
      addCommand: {
        words: [
          ...['claude', 'mcp', 'add', ...envOptions('--env', launch)],
          ...['--transport', 'stdio', '--scope', 'user', 'sudo39', '--', ...commandWords(launch)],
        ],
        edits: [[[...ENTRY, 'type'], 'stdio'], ...launchEdits(ENTRY, launch)],
      },
    },
    {
      file: settingsFile(),
      refuses: NOT_STRICT_JSON,
      edits: (current) => [[ALLOW_LIST, allowRules(current, hasGate)]],
    },
  ],
  runsUnasked(tool, read) {
    // A rule may name the whole server, all of its tools, or this one tool.
    const rulesForTool: unknown[] = ['mcp__sudo39', ruleFor('*'), ruleFor(tool)];
    function isListed(list: 'allow' | 'ask'): boolean {
      const rules = listAt(read(settingsFile()), ['permissions', list]) ?? [];
      return rules.some((rule) => rulesForTool.includes(rule));
    }
    return isListed('allow') && !isListed('ask');
  },
};
