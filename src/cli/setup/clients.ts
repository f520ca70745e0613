import { claudeCode } from './clients/claude-code.ts';
import { codex } from './clients/codex.ts';
import { gemini } from './clients/gemini.ts';
import { opencode } from './clients/opencode.ts';
import { claudeDesktop, cursor, openclaw, vscode } from './clients/others.ts';

// The MCP clients that `sudo39 init` can configure and `sudo39 doctor` checks, by the name that
// --client takes. To add one, describe it in `clients/` and list it here.

export const CLIENTS = {
  'claude-code': claudeCode,
  'claude-desktop': claudeDesktop,
  codex,
  cursor,
  vscode,
  gemini,
  opencode,
  openclaw,
};

export type ClientName = keyof typeof CLIENTS;
export const CLIENT_NAMES = Object.keys(CLIENTS) as ClientName[];
