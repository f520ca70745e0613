// How to run each real client headless against a scripted model. Nothing here says anything about
// sudo39's tools: that is init's work.
import { existsSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { describe } from 'vitest';
import { HOST, newUser, runAs } from './host.ts';
import { scriptedModel } from './model.ts';
import { GENERATE_CONTENT, MESSAGES, RESPONSES } from './model-apis.ts';

export const withAgents = describe.skipIf(!existsSync(`${HOST}/agents/ready`));

const KEY = 'made-up-key';
const PROMPT = 'Follow the script.';
const codexScript = (tool, input) => ({
  name: 'exec',
  input: `// @exec: {"yield_time_ms": 120000}\ntext(JSON.stringify(await tools.${tool}(${JSON.stringify(input)})));`,
});

export const AGENTS = {
  'claude-code': {
    api: MESSAGES,
    // In its default mode a second model judges each call, which a script cannot stand in for.
    words: () => ['claude', '-p', PROMPT, '--permission-mode', 'manual', '--allowedTools', 'Bash'],
    env: (url) => ({
      ANTHROPIC_BASE_URL: url,
      ANTHROPIC_API_KEY: KEY,
      CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: '1',
    }),
    tool: (name, input) => ({ name: `mcp__sudo39__${name}`, input }),
    shell: (command) => ({ name: 'Bash', input: { command } }),
  },
  codex: {
    api: RESPONSES,
    words: (url) => [
      ...['codex', 'exec', '--skip-git-repo-check', '-c', 'model_provider="scripted"', '-c'],
      `model_providers.scripted={name="scripted",base_url="${url}/v1",wire_api="responses",env_key="SCRIPTED_KEY"}`,
      PROMPT,
    ],
    env: () => ({ SCRIPTED_KEY: KEY }),
    tool: (name, input) => codexScript(`mcp__sudo39__${name}`, input),
    shell: (cmd) => codexScript('exec_command', { cmd, yield_time_ms: 30_000 }),
  },
  gemini: {
    api: GENERATE_CONTENT,
    words: () => [
      'gemini',
      '--model',
      'gemini-2.5-pro',
      '--allowed-tools',
      'run_shell_command',
      '-p',
      PROMPT,
    ],
    env: (url) => ({
      GOOGLE_GEMINI_BASE_URL: url,
      GEMINI_API_KEY: KEY,
      GEMINI_CLI_TRUST_WORKSPACE: 'true',
    }),
    settings: {
      '.gemini/settings.json': '{ "security": { "auth": { "selectedType": "gemini-api-key" } } }\n',
    },
    tool: (name, input) => ({ name: `mcp_sudo39_${name}`, input }),
    shell: (command) => ({ name: 'run_shell_command', input: { command } }),
  },
  opencode: {
    api: MESSAGES,
    words: () => ['opencode', 'run', '--model', 'anthropic/claude-sonnet-4-5', PROMPT],
    env: (url) => ({
      OPENCODE_CONFIG_CONTENT: JSON.stringify({
        provider: { anthropic: { options: { baseURL: `${url}/v1`, apiKey: KEY } } },
      }),
      OPENCODE_DISABLE_MODELS_FETCH: '1',
      npm_config_offline: 'true',
    }),
    tool: (name, input) => ({ name: `sudo39_${name}`, input }),
    shell: (command) => ({ name: 'bash', input: { command, description: 'Follow the script' } }),
  },
};

/** A new user with a project folder, and only the settings that the client needs to start. */
export async function newAgentUser({ settings = {} }, rights) {
  const user = newUser(rights);
  await runAs(user, ['sh', '-ec', 'cd; mkdir project tmp'], { reject: true });
  for (const [path, input] of Object.entries(settings))
    await runAs(user, ['sh', '-ec', 'cd; mkdir -p "$(dirname "$0")"; cat >"$0"', path], {
      input,
      reject: true,
    });
  return user;
}

/** Runs the words in the user's project folder, with no variable of this machine's. */
export function inProject(user, words, env = {}) {
  if (Object.keys(networkInterfaces()).join() !== 'lo')
    throw new Error('A client may run only with no network.');
  const home = `/home/${user}`;
  return runAs(user, words, {
    cwd: `${home}/project`,
    env: { PATH: '/usr/local/bin:/usr/bin:/bin', TMPDIR: `${home}/tmp`, ...env },
    all: true,
    timeout: 150_000,
  });
}

/**
 * One headless run of the client, whose model makes the calls. `before` is the words that start it.
 */
export async function converse(agent, user, calls, before = []) {
  const { url, requests, sent, close } = await scriptedModel(agent.api, calls);
  const { all: output, exitCode } = await inProject(
    user,
    [...before, ...agent.words(url)],
    agent.env(url),
  );
  close();
  return { requests, sent, output, exitCode };
}
