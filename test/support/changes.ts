import { spawnSync } from 'node:child_process';
import { lstatSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { beforeAll } from 'vitest';
import { callerFromRoot } from '../../src/core/gate/caller.ts';
import { decideUndo, listChanges } from '../../src/core/gate/changes.ts';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { findAccount } from '../../src/core/host/accounts.ts';
import { systemTool } from '../../src/core/host/programs.ts';
import { removeTree } from '../../src/core/host/remove.ts';
import { decodeRequest, TOOL_NAME } from '../../src/core/policy/request.ts';
import { previewOf } from '../../src/effects/make-preview.ts';
import { previewLines } from '../../src/effects/preview.ts';
import { beginChange } from '../../src/undo/begin.ts';
import { settleAbandoned, settleChange, tidyStore } from '../../src/undo/settle.ts';
import { withStoreLock } from '../../src/undo/store.ts';
import { undoChanges } from '../../src/undo/undo.ts';
import { effectUnderGate, gatePreviewContext } from '../../src/undo/undo-effect.ts';
import { directory, HOST, sh } from './host.ts';
import { needs } from './tools.ts';

// The recorder's steps in the test's own process, with no gate and no console to wait for.

export const STORES = '/var/lib/sudo39/changes';

/** An /etc that is quick to list, and stores that no other test file sees. */
export function withSmallEtc() {
  beforeAll(() => {
    const small = directory();
    sh(`cd /etc; flock ${HOST}/tmp cp -a passwd group nsswitch.conf ld.so.cache ${small}
      mount --bind ${small} /etc
      mkdir -p ${STORES}; mount -t tmpfs -o mode=700 tmpfs ${STORES}`);
  });
}

export function commandFacts([name, ...args], { cwd = '/', stdin = undefined } = {}) {
  const path = systemTool(name);
  return {
    plan: { path, real: path, args, user: 'root', cwd, env: {}, timeoutSecs: 60 },
    request: { command: name, args, stdin: stdin === undefined ? undefined : Buffer.from(stdin) },
  };
}

export const runPlan = ({ plan, request }) =>
  spawnSync(plan.path, plan.args, {
    cwd: plan.cwd,
    input: request.stdin ?? '',
    env: { LANG: 'C.UTF-8' },
  });

let runs = 0;

/** This user's store, emptied, with the means to fill and undo it. */
export function newStore(user = 't-none') {
  const [layout, account] = [gateLayout(user), findAccount(user)];
  const store = layout.changes;
  removeTree(store);

  /** What the question would say. */
  function look(facts) {
    const context = gatePreviewContext(layout, callerFromRoot(account));
    const effect = effectUnderGate(layout, facts.plan, facts.request, context);
    const preview = previewOf(effect, facts.request, context);
    return { ...facts, ...preview, effect, question: previewLines(preview).join('\n') };
  }

  /** Saves, and returns what ends the change. */
  async function begin(looked) {
    const begun = await withStoreLock(store, 'writing', () => {
      settleAbandoned(store);
      return beginChange(store, { ...looked, id: `run-${++runs}` });
    });
    return () =>
      withStoreLock(store, 'writing', () => {
        const { change } = settleChange(begun);
        tidyStore(store);
        return { ...change, directory: begun.directory, question: looked.question };
      });
  }

  async function record(looked) {
    const end = await begin(looked);
    runPlan(looked);
    return end();
  }

  /** `args` are the tool's: a run's id, after `--since` or alone. */
  function undoFacts(...args) {
    const request = { command: TOOL_NAME.undo, args };
    const { plan, problem } = decideUndo({}, decodeRequest(request), store);
    return { plan, request, problem };
  }

  async function undo(...args) {
    const facts = undoFacts(...args);
    if (facts.problem) return { status: 'invalid', cause: facts.problem.message };
    await withStoreLock(store, 'writing', () => settleAbandoned(store));
    const looked = look(facts);
    const end = looked.undo && (await begin(looked));
    const report = await undoChanges(layout, facts.plan.args);
    return { ...report, runId: (await end?.())?.runId, question: looked.question };
  }

  return {
    store,
    look,
    begin,
    record,
    undo,
    undoFacts,
    run: (line, options) =>
      record(look(commandFacts(Array.isArray(line) ? line : line.split(' '), options))),
    list: () => listChanges(store),
  };
}

/**
 * A line for each entry, by other means than the product's. Access lists are among the extended
 * attributes.
 */
export function treeLines(top) {
  const firstNames = new Map();
  function linesAt(name) {
    const path = Buffer.from(`${top}/${name}`, 'latin1');
    const entry = lstatSync(path);
    const line = `${JSON.stringify(name)} ${entry.mode.toString(8)} ${entry.uid}:${entry.gid}`;
    if (entry.isSymbolicLink()) return [`${line} -> ${readlinkSync(path, 'latin1')}`];
    if (entry.isDirectory()) {
      const names = readdirSync(path, 'latin1').sort();
      return [line, ...names.flatMap((child) => linesAt(`${name}/${child}`))];
    }
    if (!firstNames.has(entry.ino)) firstNames.set(entry.ino, name);
    const links = `, one of ${entry.nlink} names of ${JSON.stringify(firstNames.get(entry.ino))}`;
    return [
      `${line} at ${Math.round(entry.mtimeMs / 1000)} ${JSON.stringify(readFileSync(path, 'latin1'))}${links}`,
    ];
  }
  needs('attr');
  const options = ['-R', '-P', '-h', '-d', '-m', '-', '-e', 'hex', '.'];
  const { stdout, error } = spawnSync('getfattr', options, { cwd: top, encoding: 'latin1' });
  if (error) throw error;
  const attributes = stdout.split('\n\n').map((block) => block.split('\n').sort().join(' '));
  return [...linesAt('.'), ...attributes.sort()];
}

/** The files of all stores that hold this text. */
export const copiesOf = (text) =>
  sh(`grep -rlF -- ${text} ${STORES} || true`).split('\n').filter(Boolean);
