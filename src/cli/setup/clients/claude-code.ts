import { join } from 'node:path';
import { type JsonExtra, listAt, type Tree } from '../client-settings/tree.ts';
import { type Client, directoryFrom, launchEdits, options, wordsOf } from './client.ts';
import { GUARDED_TOOLS } from './tools.ts';

const ENTRY = ['mcpServers', 'sudo39'];
const STRICT: JsonExtra[] = ['a comment', 'a trailing comma'];
const ALLOW = ['permissions', 'allow'];
const serversFile = () => join(directoryFrom('CLAUDE_CONFIG_DIR'), '.claude.json');
const settingsFile = () => join(directoryFrom('CLAUDE_CONFIG_DIR', '.claude'), 'settings.json');
const ruleFor = (tool: string) => `mcp__sudo39__${tool}`;

function allowRules(current: Tree, hasGate: boolean): unknown[] | undefined {
  const [rules, ours] = [listAt(current, ALLOW), GUARDED_TOOLS.map(ruleFor)];
  if (hasGate) return [...(rules ?? []), ...ours.filter((rule) => !rules?.includes(rule))];
  return rules?.filter((rule) => !ours.includes(rule as string));
}

export const claudeCode: Client = {
  program: 'claude',
  entry: () => ({ file: serversFile(), path: ENTRY }),
  // Its own limit on a call is many hours.
  isPatient: true,
  takesWrap: true,
  steps: (launch, hasGate) => [
    {
      file: serversFile(),
      refuses: STRICT,
      own: {
        words: [
          ...['claude', 'mcp', 'add', ...options('--env', launch)],
          ...['--transport', 'stdio', '--scope', 'user', 'sudo39', '--', ...wordsOf(launch)],
        ],
        edits: [[[...ENTRY, 'type'], 'stdio'], ...launchEdits(ENTRY, launch)],
      },
    },
    {
      file: settingsFile(),
      refuses: STRICT,
      edits: (current) => [[ALLOW, allowRules(current, hasGate)]],
    },
  ],
  runsUnasked(tool, read) {
    const names: unknown[] = ['mcp__sudo39', ruleFor('*'), ruleFor(tool)];
    const isListed = (list: string) =>
      listAt(read(settingsFile()), ['permissions', list])?.some((rule) => names.includes(rule)) ===
      true;
    return isListed('allow') && !isListed('ask');
  },
};
