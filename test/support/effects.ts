import { spawnSync } from 'node:child_process';
import { lstatSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { expect } from 'vitest';
import { callerFromRoot } from '../../src/core/gate/caller.ts';
import { findAccount } from '../../src/core/host/accounts.ts';
import { systemTool } from '../../src/core/host/programs.ts';
import { effectOf } from '../../src/effects/effect-of.ts';

const AGENT = 't-none';

/** What the gate's approver would say of these words. The program need not be installed. */
export function predict(
  [name, ...args],
  { cwd = '/', stdin = undefined, user = 'root', account = AGENT } = {},
) {
  const path = systemTool(name) ?? `/usr/bin/${name}`;
  const request = {
    command: name,
    args,
    stdin: stdin === undefined ? undefined : Buffer.from(stdin),
  };
  const plan = { path, real: path, args, user, cwd, env: {} };
  return effectOf(plan, request, { account, caller: callerFromRoot(findAccount(account)) });
}

/** Each entry at and under the path, as an `Outcome`. */
export function snapshot(path, into = new Map()) {
  const entry = lstatSync(path);
  const type = entry.isDirectory() ? 'directory' : entry.isSymbolicLink() ? 'link' : 'file';
  const content = entry.isFile() ? readFileSync(path) : undefined;
  const target = type === 'link' ? readlinkSync(path) : undefined;
  into.set(path, {
    type,
    content,
    bytes: content?.length,
    target,
    mode: entry.mode & 0o7777,
    uid: entry.uid,
    gid: entry.gid,
  });
  if (type === 'directory') for (const name of readdirSync(path)) snapshot(`${path}/${name}`, into);
  return into;
}

const covers = (path) => (reached) =>
  reached.path === path || (reached.isTree && path.startsWith(`${reached.path}/`));

/**
 * Predicts, runs the real program in `top`, and compares. Returns whether there was a prediction.
 */
export function checkAgainstReal(top, words, { stdin = undefined, cwd = top } = {}) {
  const before = snapshot(top);
  const effect = predict(words, { cwd, stdin });
  const said = `${JSON.stringify(words)}: ${effect.summary}`;
  expect(snapshot(top), `the look changed something: ${said}`).toEqual(before);
  expect(effect.summary, said).not.toMatch(/a fault of its own/);
  if (effect.kind === 'unknown') return false;
  spawnSync(systemTool(words[0]), words.slice(1), {
    cwd,
    input: stdin ?? '',
    env: { LANG: 'C.UTF-8' },
    timeout: 20_000,
  });
  const after = snapshot(top);
  const expected = new Map(before);
  for (const { path, after: outcome } of effect.files ?? []) {
    const { isWritten, ...parts } = outcome ?? {};
    const known = Object.fromEntries(
      Object.entries(parts).filter(([, value]) => value !== undefined),
    );
    if (outcome)
      expected.set(path, { ...(isWritten ? after.get(path) : before.get(path)), ...known });
    else expected.delete(path);
    expect(effect.targets.paths.some(covers(path)), `${path} is out of targets: ${said}`).toBe(
      true,
    );
  }
  expect(after, said).toEqual(expected);
  return true;
}
