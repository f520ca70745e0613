// The real clients that `npm run test:clients` tries. No install script runs, since one of them
// would start its client.
import { fetchPackages } from './fetch-packages.js';

/** Returns the node_modules directory that holds them. */
export const fetchAgents = () =>
  fetchPackages(
    '@anthropic-ai/claude-code@2.1.353',
    '@openai/codex@0.177.3',
    '@google/gemini-cli@0.72.0',
    'opencode-ai@1.19.5',
  );
