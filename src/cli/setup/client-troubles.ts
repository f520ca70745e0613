import { existsSync, realpathSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { ownFile } from '../../core/host/self.ts';
import { messageOf, orUndefined } from '../../core/problem.ts';
import { ownCommand } from '../../server/own-command.ts';
import { loadFormats, parseText, readText } from './client-settings/settings-file.ts';
import { type Tree, valueAt } from './client-settings/tree.ts';
import { ACTING_TOOLS, GUARDED_TOOLS, POLICY_TOOLS } from './clients/tools.ts';
import { CLIENT_NAMES, CLIENTS, type ClientName } from './clients.ts';
import { nodeScriptPath, scriptLacksNode } from './node-starter.ts';
import type { Trouble } from './trouble.ts';

// What `doctor` finds in the user's own settings of each client that has sudo39. A project's are not read.

interface Findings {
  problems: Trouble[];
  warnings: string[];
}

const configureAgain = (name: ClientName) => `${ownCommand()} init --client ${name} --configure`;

function promptWarnings(
  name: ClientName,
  read: (file: string) => Tree,
  hasGate: boolean,
): string[] {
  const { runsUnasked } = CLIENTS[name];
  if (!runsUnasked) return [];
  const prompted = hasGate ? GUARDED_TOOLS.filter((tool) => !runsUnasked(tool, read)) : [];
  const unasked = (tools: string[]) => tools.filter((tool) => runsUnasked(tool, read)).join(', ');
  const [acting, changing] = [hasGate ? '' : unasked(ACTING_TOOLS), unasked(POLICY_TOOLS)];
  return [
    prompted.length > 0 &&
      `${name} still prompts for ${prompted.join(', ')}, which the gate makes needless. To stop that: ${configureAgain(name)}`,
    acting &&
      `${name} runs ${acting} with no prompt, and there is no gate. To have it ask: ${configureAgain(name)}`,
    changing &&
      `${name} does not prompt for the tools that change the policy. In its settings, allow sudo39's tools one by one, as \`${ownCommand()} init --client ${name}\` shows.`,
  ].filter((warning): warning is string => Boolean(warning));
}

function examine(name: ClientName, read: (file: string) => Tree, hasGate: boolean): Findings {
  const { file, path } = CLIENTS[name].entry();
  const entry = valueAt(read(file), path);
  if (entry === undefined) return { problems: [], warnings: [] };
  const words = [valueAt(entry, ['command']), valueAt(entry, ['args'])].flat().slice(0, 2);
  const paths = words.filter(
    (word): word is string => typeof word === 'string' && isAbsolute(word),
  );
  const gone = paths.find((path) => !existsSync(path));
  const other = paths.find(
    (path) => /main\.js$/.test(path) && !gone && realpathSync(path) !== ownFile('main.js'),
  );
  const lacksNode = !gone && paths.includes(nodeScriptPath()) && scriptLacksNode();
  const missing = lacksNode ? 'a Node that' : gone && `${gone}, which`;
  return {
    problems: missing
      ? [
          {
            message: `${name} starts sudo39 with ${missing} is no longer there.`,
            fix: configureAgain(name),
          },
        ]
      : [],
    warnings: [
      ...(other
        ? [
            `${name} starts another copy of sudo39, ${other}. To use this one: ${configureAgain(name)}`,
          ]
        : []),
      ...promptWarnings(name, read, hasGate),
    ],
  };
}

export async function clientFindings(hasGate: boolean): Promise<Findings> {
  const present = CLIENT_NAMES.filter((name) =>
    orUndefined(() => readText(CLIENTS[name].entry().file))?.includes('sudo39'),
  );
  if (present.length === 0) return { problems: [], warnings: [] };
  const formats = await loadFormats();
  const findings = present.map((name): Findings => {
    let last = '';
    const read = (file: string) => {
      last = file;
      return parseText(formats(file), readText(file));
    };
    try {
      return examine(name, read, hasGate);
    } catch (error) {
      return {
        problems: [],
        warnings: [
          `The settings of ${name} in ${last} were not checked, since ${messageOf(error)}.`,
        ],
      };
    }
  });
  return {
    problems: findings.flatMap(({ problems }) => problems),
    warnings: findings.flatMap(({ warnings }) => warnings),
  };
}
