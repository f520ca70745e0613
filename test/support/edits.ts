import { readdirSync, readFileSync } from 'node:fs';
import { connect } from './client.ts';
import { gatedUser } from './gate.ts';
import { directory, file, linesOf, policyFile } from './host.ts';

const USERS = { sudo: 't-free', doas: 't-doas', pkexec: 't-polkit', root: 'root' };

export const editRule = (effect, more = '', files = '{here}') =>
  `[[${effect}]]\nedit = "${files}"\n${more}\n`;

/** A directory of root's, which `rules` know as `{here}`, and a server on that route. */
export async function editing(route, rules = editRule('allow'), options = {}) {
  const here = directory();
  const text = `${options.top ?? ''}\n[values]\nhere = { path_under = "${here}" }\n${rules}`;
  const gated = route === 'gate' && (await gatedUser(text));
  const user = gated ? gated.user : USERS[route];
  const log = gated ? `${gated.layout.logs}/runs.jsonl` : `${directory(user)}/audit.jsonl`;
  const env = gated ? {} : { SUDO39_POLICY_FILE: policyFile(text), SUDO39_AUDIT_FILE: log };
  const mode = route === 'gate' || route === 'root' ? 'auto' : route;
  async function start(more = {}) {
    const server = await connect(user, env, more);
    return { server, edit: (path, input) => server.call('sudo39_edit', { path, mode, ...input }) };
  }
  return {
    ...(await start(options)),
    start,
    user,
    here,
    make: (content, more = {}) => file(content, { inside: here, name: 'app.conf', ...more }),
    names: () => readdirSync(here),
    records: () => linesOf(log).map((line) => JSON.parse(line)),
  };
}

export const textOf = (path) => readFileSync(path, 'latin1');
