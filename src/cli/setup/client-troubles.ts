import { existsSync, realpathSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { ownFile } from '../../core/host/self.ts';
import { messageOf, orUndefined } from '../../core/problem.ts';
import { ownCommand } from '../../server/own-command.ts';
import { type Formats, loadFormats, parseText, readText } from './client-settings/settings-file.ts';
import { type Tree, valueAt } from './client-settings/tree.ts';
import { ACTING_TOOLS, GUARDED_TOOLS, POLICY_TOOLS } from './clients/tools.ts';
import { CLIENT_NAMES, CLIENTS, type ClientName } from './clients.ts';
import { nodeScriptPath, scriptLacksNode } from './node-starter.ts';
import type { Trouble } from './trouble.ts';

// The checks that `sudo39 doctor` makes of each MCP client that has sudo39: that the client can
// still start it, and prompts for the right tools. Only the user's settings are read, and no
// project's.

interface Findings {
  problems: Trouble[];
  warnings: string[];
}

const configureAgain = (name: ClientName) => `${ownCommand()} init --client ${name} --configure`;

type ReadSettings = (file: string) => Tree;

/**
 * Warns where the client prompts although the gate decides, or does not prompt although it must.
 */
function promptWarnings(name: ClientName, read: ReadSettings, hasGate: boolean): string[] {
  const { runsUnasked } = CLIENTS[name];
  if (!runsUnasked) return [];
  const isUnasked = (tool: string) => runsUnasked(tool, read);

  const warnings: string[] = [];
  if (hasGate) {
    const prompted = GUARDED_TOOLS.filter((tool) => !isUnasked(tool));
    if (prompted.length > 0)
      warnings.push(
        `${name} still prompts for ${prompted.join(', ')}, which the gate makes needless. To stop that: ${configureAgain(name)}`,
      );
  } else {
    const unasked = ACTING_TOOLS.filter(isUnasked);
    if (unasked.length > 0)
      warnings.push(
        `${name} runs ${unasked.join(', ')} with no prompt, and there is no gate. To have it ask: ${configureAgain(name)}`,
      );
  }
  if (POLICY_TOOLS.filter(isUnasked).length > 0)
    warnings.push(
      `${name} does not prompt for the tools that change the policy. In its settings, allow sudo39's tools one by one, as \`${ownCommand()} init --client ${name}\` shows.`,
    );
  return warnings;
}

/**
 * The absolute paths among the first two words that start the server: Node, and sudo39's main.js.
 * Some clients have one list in `command`, and the others have `command` and `args`.
 */
function launchPaths(entry: unknown): string[] {
  const words = [valueAt(entry, ['command']), valueAt(entry, ['args'])].flat().slice(0, 2);
  return words.filter((word): word is string => typeof word === 'string' && isAbsolute(word));
}

/** Checks that the client starts files that exist, and that they are this copy of sudo39. */
function examineLaunch(name: ClientName, paths: string[]): Findings {
  const problem = (message: string) => ({ message, fix: configureAgain(name) });
  const gone = paths.find((path) => !existsSync(path));
  if (gone) {
    const message = `${name} starts sudo39 with ${gone}, which is no longer there.`;
    return { problems: [problem(message)], warnings: [] };
  }

  const findings: Findings = { problems: [], warnings: [] };
  const otherCopy = paths.find(
    (path) => /main\.js$/.test(path) && realpathSync(path) !== ownFile('main.js'),
  );
  if (otherCopy)
    findings.warnings.push(
      `${name} starts another copy of sudo39, ${otherCopy}. To use this one: ${configureAgain(name)}`,
    );
  if (paths.includes(nodeScriptPath()) && scriptLacksNode())
    findings.problems.push(problem(`${name} starts sudo39 with a Node that is no longer there.`));
  return findings;
}

/** Checks one client. Settings that cannot be read or understood give a warning. */
function examineClient(name: ClientName, formatOf: Formats, hasGate: boolean): Findings {
  let lastFileRead = '';
  const read: ReadSettings = (file) => {
    lastFileRead = file;
    return parseText(formatOf(file), readText(file));
  };
  try {
    const { file, path } = CLIENTS[name].entry();
    const entry = valueAt(read(file), path);
    if (entry === undefined) return { problems: [], warnings: [] };
    const { problems, warnings } = examineLaunch(name, launchPaths(entry));
    return { problems, warnings: [...warnings, ...promptWarnings(name, read, hasGate)] };
  } catch (error) {
    const warning = `The settings of ${name} in ${lastFileRead} were not checked, since ${messageOf(error)}.`;
    return { problems: [], warnings: [warning] };
  }
}

export async function clientFindings(hasGate: boolean): Promise<Findings> {
  // The parsers are loaded only if some client's settings mention sudo39.
  const names = CLIENT_NAMES.filter((name) =>
    orUndefined(() => readText(CLIENTS[name].entry().file))?.includes('sudo39'),
  );
  if (names.length === 0) return { problems: [], warnings: [] };

  const formatOf = await loadFormats();
  const findings = names.map((name) => examineClient(name, formatOf, hasGate));
  return {
    problems: findings.flatMap(({ problems }) => problems),
    warnings: findings.flatMap(({ warnings }) => warnings),
  };
}
