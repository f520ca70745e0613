import { rmSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { predict } from '../support/effects.ts';
import { directory, linesOf, onHost, script, sh } from '../support/host.ts';
import { predictAndRun } from '../support/system-effects.ts';

const RELOADS = '/run/fx-reloads';
const SLEEPS = 'ExecStart=/bin/sleep 1000';
const RELOADABLE = `${SLEEPS}\nExecReload=/bin/sh -c 'echo %n >>${RELOADS}'`;
const UNITS = {
  'fx-db': ['', RELOADABLE],
  'fx-app': ['Requires=fx-db.service\nAfter=fx-db.service\nWants=fx-cache.service', RELOADABLE],
  'fx-worker': ['PartOf=fx-app.service\nReloadPropagatedFrom=fx-app.service', RELOADABLE],
  'fx-cache': ['', SLEEPS],
  'fx-rival': ['Conflicts=fx-db.service\nAfter=fx-db.service', SLEEPS],
};
const NAMES = Object.keys(UNITS);

function writeUnit(name, unit, service) {
  const text = `[Unit]\nStartLimitIntervalSec=0\n${unit}\n[Service]\n${service}\n[Install]\nWantedBy=multi-user.target\n`;
  writeFileSync(`/run/systemd/system/${name}.service`, text);
}

function observe() {
  // Jobs that follow from the one asked for may outlast systemctl.
  sh("while systemctl list-jobs --no-legend | grep -q ' fx-'; do sleep 0.02; done");
  const text = sh(`systemctl show -p MainPID,UnitFileState ${NAMES.join(' ')}`);
  const values = (name) =>
    [...text.matchAll(new RegExp(`^${name}=(.*)`, 'gm'))].map(([, value]) => value);
  return {
    pids: values('MainPID').map(Number),
    files: values('UnitFileState'),
    reloads: linesOf(RELOADS),
  };
}

function check(line) {
  const { effect, before, after, said } = predictAndRun(line, observe);
  const happened = NAMES.flatMap((name, at) => {
    const [old, next, id] = [before.pids[at], after.pids[at], `${name}.service`];
    const isReloaded = after.reloads.slice(before.reloads.length).includes(id);
    const job =
      old === next ? isReloaded && 'reloads' : !old ? 'starts' : next ? 'restarts' : 'stops';
    const verb =
      before.files[at] === 'masked'
        ? 'unmask'
        : after.files[at].replace(/ed$/, '').replace(/abl$/, 'able');
    return [job, before.files[at] !== after.files[at] && verb]
      .filter(Boolean)
      .map((what) => `${what} ${id}`);
  });
  expect((effect.marks ?? []).filter((mark) => !mark.startsWith('runs')).sort(), said).toEqual(
    happened.sort(),
  );
  for (const mark of happened) expect(effect.targets.units, said).toContain(mark.split(' ')[1]);
  return effect;
}

const reset = () => sh(`systemctl stop ${NAMES.join(' ')}`);

onHost('what systemctl would do', () => {
  beforeAll(() => {
    for (const [name, [unit, service]] of Object.entries(UNITS)) writeUnit(name, unit, service);
    sh('systemctl daemon-reload');
  });
  beforeEach(() => void reset());
  afterAll(
    () =>
      void sh(
        "systemctl stop 'fx-*'; rm -f /run/systemd/system/fx-* /etc/systemd/system/*/fx-*; systemctl daemon-reload",
      ),
  );

  test('generated jobs start, stop, restart and reload just the units that it names', () => {
    const verb = fc.constantFrom(
      'start',
      'start',
      'stop',
      'restart',
      'try-restart',
      'reload',
      'reload-or-restart',
      'try-reload-or-restart',
    );
    const job = fc.tuple(verb, fc.constantFrom(...NAMES, 'fx-app', 'fx-missing'));
    fc.assert(
      fc.property(job, (words) => void check(['systemctl', ...words])),
      { numRuns: 40, endOnFailure: true },
    );
  });

  test('it gives the state, what goes with it, and what it runs', () => {
    expect(check('systemctl enable --now fx-app')).toMatchObject({
      summary: 'starts fx-app.service (now stopped), and enables fx-app.service at boot',
      shown: [
        'It also starts fx-db.service and fx-cache.service.',
        'It runs /bin/sleep as root.',
        'The agent cannot change its unit files or programs.',
      ],
      stays: undefined,
      isRestart: false,
    });
    expect(check('service fx-app restart')).toMatchObject({
      summary: 'restarts fx-app.service (now running)',
      isRestart: true,
      ownUnits: ['fx-app.service'],
    });
    expect(check('systemctl stop fx-db').shown).toEqual(['It also stops fx-app.service.']);
    expect(check('systemctl enable fx-app').summary).toBe('leaves fx-app.service enabled');
    check('systemctl start fx-app');
    check('systemctl disable --now fx-app fx-cache');
    check('systemctl mask --now fx-db');
    expect(check('systemctl start fx-db').summary).toBe('nothing: fx-db.service is masked');
    expect(predict(['systemctl', 'start', 'fx-app']).summary).toMatch(
      /^unknown: .* fx-db.service is masked/,
    );
    check('systemctl enable fx-db');
    check('systemctl unmask fx-db');
    expect(check('systemctl enable fx-db').shown).toContain('It runs /bin/sleep as root.');
    expect(check('systemctl enable fx-db fx-missing').summary).toBe(
      'nothing: fx-missing.service does not exist',
    );
    const partly = predictAndRun('systemctl start fx-db fx-missing', observe);
    expect(partly.effect.summary).toBe(
      'starts fx-db.service, unless systemd refuses it all because of fx-missing.service',
    );
    expect(partly.status).not.toBe(0);
    check('systemctl restart fx-app fx-db');
    expect(check('systemctl daemon-reload').isRestart).toBe(true);
  });

  test.each([
    ['program', (path) => `ExecStart=${path}`],
    ['script', (path) => `ExecStart=/bin/sh ${path} --password hunter2`],
    [
      'first step',
      (path) => `ExecStartPre=/bin/true\nExecStartPre=/bin/sh -c 'true;${path}'\n${SLEEPS}`,
    ],
    ['variables', (path) => `EnvironmentFile=-${path}\n${SLEEPS}`],
    [
      'directory',
      (path) => `WorkingDirectory=${path.replace(/\/\w+$/, '')}\nExecStart=/bin/sh file`,
    ],
  ])("a unit with the agent's %s is not root's own", (_part, service) => {
    writeUnit(
      'fx-open',
      '',
      service(script('true', { owner: 't-none', inside: directory('t-none') })),
    );
    writeFileSync('/run/systemd/system/fx-open.timer', '[Timer]\nOnCalendar=yearly\n');
    sh('systemctl daemon-reload');
    for (const name of ['fx-open', 'fx-open.timer']) {
      const effect = predict(['systemctl', 'restart', name]);
      expect(effect).toMatchObject({ ownUnits: [], stays: { undo: 'in part' } });
      expect(effect.shown.at(-1)).toMatch(
        /^The agent may be able to change what it runs, through \//,
      );
      expect(JSON.stringify(effect)).not.toContain('hunter2');
    }
  });

  test("systemd's root shell is a danger, however it is started", () => {
    writeUnit('fx-shell', 'Wants=debug-shell.service', SLEEPS);
    sh('systemctl daemon-reload');
    const dangersOf = (line) => predict(line.split(' ')).dangers.join();
    for (const line of [
      'systemctl restart debug-shell',
      'systemctl enable debug-shell',
      'systemctl enable --runtime debug-shell.service',
      'systemctl start fx-shell',
      'service debug-shell start',
    ])
      expect.soft(dangersOf(line), line).toMatch(/root shell/);
    expect(dangersOf('systemctl mask debug-shell')).toBe('');
  });

  test('stopping SSH is a danger, also by way of another unit', () => {
    writeUnit('dropbear', 'Requires=fx-db.service', SLEEPS);
    sh('systemctl daemon-reload; systemctl start dropbear');
    for (const line of [
      'stop dropbear',
      'stop fx-db',
      'start fx-rival',
      'disable --now dropbear',
      'kill ssh',
      'disable ssh',
    ])
      expect
        .soft(predict(['systemctl', ...line.split(' ')]).dangers.join(), line)
        .toMatch(line === 'disable ssh' ? /^$/ : /SSH/);
    expect(predict(['systemctl', 'restart', 'dropbear']).dangers).toEqual([]);
    sh('systemctl stop dropbear');
    rmSync('/run/systemd/system/dropbear.service');
  });
});
