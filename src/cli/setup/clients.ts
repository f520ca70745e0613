import { claudeCode } from './clients/claude-code.ts';
import { codex } from './clients/codex.ts';
import { gemini } from './clients/gemini.ts';
import { opencode } from './clients/opencode.ts';
import { claudeDesktop, cursor, openclaw, vscode } from './clients/others.ts';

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
