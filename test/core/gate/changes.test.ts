import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { decideUndo, KEPT_MS, listChanges } from '../../../src/core/gate/changes.ts';
import {
  decodeRequest,
  editRequest,
  isReservedCommand,
  stepsRequest,
  TOOL_NAME,
  undoRequest,
} from '../../../src/core/policy/request.ts';
import { scratch } from '../../support/scratch.ts';

function newStore() {
  const store = scratch();
  function add(name, more = {}) {
    const summary = {
      run_id: name.split('.')[1],
      time: new Date().toISOString(),
      can_undo: true,
      ...more,
    };
    mkdirSync(`${store}/${name}`);
    writeFileSync(`${store}/${name}/summary.json`, JSON.stringify({ summary }));
    writeFileSync(`${store}/${name}/details.txt`, `about ${name}`);
  }
  add('1.old', { time: new Date(Date.now() - KEPT_MS - 1000).toISOString() });
  add('9.first');
  add('10.stuck', { can_undo: false, why_not: 'no copy was kept' });
  add('11.last');
  for (const name of ['2.torn', 'etc']) mkdirSync(`${store}/${name}`);
  return store;
}

test('changes are listed newest first, without those that are too old or damaged', () => {
  const store = newStore();
  expect(listChanges(store).map(({ run_id, details }) => details ?? run_id)).toEqual([
    'last',
    'stuck',
    'first',
  ]);
  expect(listChanges(store, 'first')).toMatchObject([{ details: 'about 9.first' }]);
  expect(listChanges(`${store}/absent`)).toEqual([]);
});

test('the list ends at 200 changes, however many damaged ones lie between', () => {
  const store = newStore();
  for (let number = 100; number < 400; number++) {
    mkdirSync(`${store}/${number}.more`);
    if (number < 350)
      copyFileSync(`${store}/11.last/summary.json`, `${store}/${number}.more/summary.json`);
  }
  expect(listChanges(store)).toHaveLength(200);
});

const decodedUndo = (fields) => decodeRequest({ command: TOOL_NAME.undo, args: [], ...fields });

test.each([
  [['first'], ['one', '9.first']],
  [
    ['--since', 'stuck'],
    ['since', '11.last', '10.stuck'],
  ],
])('an undo of %j always asks, about changes that it names', (args, planned) => {
  expect(decideUndo({}, decodedUndo({ args }), newStore())).toMatchObject({
    decision: 'ask',
    plan: { args: planned },
  });
});

test.each([
  [{ args: [] }, /no change ""\.$/],
  [{ args: ['other'] }, /no change "other"\.$/],
  [{ args: ['old'] }, /too old, or damaged/],
  [{ args: ['torn'] }, /too old, or damaged/],
  [{ args: ['stuck'] }, /cannot be undone: no copy was kept/],
  [{ args: ['first', 'last'] }, /no change/],
  [{ args: ['last'], stdin: Buffer.from('x') }, /no change/],
  [{ args: ['last'], stream: {} }, /no change/],
  [{ args: ['last'], env: { A: 'b' } }, /no change/],
  [{ args: ['last'], reason: 'x'.repeat(2001) }, /reason/],
])('%j is no undo to ask about', (request, message) => {
  expect(decideUndo({}, decodedUndo(request), newStore())).toMatchObject({
    status: 'invalid',
    problem: { message: expect.stringMatching(message) },
  });
});

test('promise 1: a broken policy denies an undo too', () => {
  expect(
    decideUndo({ fault: 'line 1' }, decodedUndo({ args: ['last'] }), newStore()).decision,
  ).toBe('deny');
});

test('neither an edit nor a step passes for an undo', () => {
  const requests = [{}, { edit: {} }, { step: {} }, { command: 'id' }];
  expect(requests.map((more) => decodedUndo(more).kind)).toEqual([
    'undo',
    'edit',
    'command',
    'command',
  ]);
});

test('a request decodes as the kind that it was built as', () => {
  const edit = { action: 'undo' };
  const built = [
    editRequest('/etc/hosts', edit, {}),
    stepsRequest({}),
    undoRequest({ runId: 'last', isSince: false }, {}),
    undoRequest({ runId: 'last', isSince: true }, {}),
  ];
  expect(built.map(decodeRequest)).toMatchObject([
    { kind: 'edit', path: '/etc/hosts', edit },
    { kind: 'steps' },
    { kind: 'undo', runId: 'last', isSince: false, isWellFormed: true },
    { kind: 'undo', runId: 'last', isSince: true, isWellFormed: true },
  ]);
  expect(built.every(({ command }) => isReservedCommand(command))).toBe(true);
});
