import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { sh } from './host.ts';

/**
 * Installs from the systemd host's own repository, whose list is in
 * scripts/fetch/apt-repository.js.
 */
export const aptInstall = (...packages) =>
  sh(
    `DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends ${packages.join(' ')} 2>&1`,
  );

/** What systemd itself says of a unit, such as its ActiveState or MainPID. */
export const unitProperty = (unit, name) =>
  spawnSync('systemctl', ['show', '--value', `--property=${name}`, unit], {
    encoding: 'utf8',
  }).stdout.trim();

/**
 * Gives systemd a unit file, whose unit is stopped and removed when the test ends. Returns the
 * unit's name.
 */
export function addUnit(name, text) {
  const path = `/run/systemd/system/${name}`;
  writeFileSync(path, `${text}\n`);
  onTestFinished(() => void sh(`systemctl stop ${name} 2>&1 || true; rm -rf ${path} ${path}.d`));
  sh('systemctl daemon-reload');
  return name;
}

export const systemdVersion = () => Number(/\d+/.exec(sh('systemctl --version')));
