import { spawnSync } from 'node:child_process';
import { sh } from './host.ts';

/** Installs from the systemd host's own repository, whose list is in scripts/fetch/apt-repository.js. */
export const aptInstall = (...packages) =>
  sh(`DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends ${packages.join(' ')} 2>&1`);

/** What systemd itself says of a unit, such as its ActiveState or MainPID. */
export const unitProperty = (unit, name) =>
  spawnSync('systemctl', ['show', '--value', `--property=${name}`, unit], { encoding: 'utf8' }).stdout.trim();
