import { setTimeout as sleep } from 'node:timers/promises';
import { split } from 'shlex';
import { expect, onTestFinished, test } from 'vitest';
import { policyFileText } from '../../src/cli/setup/policy-text.ts';
import { fittingPresets } from '../../src/cli/setup/this-machine.ts';
import { connect } from '../support/client.ts';
import { openConsole } from '../support/console.ts';
import { cli, file, newUser, onHost, script, sh } from '../support/host.ts';
import { aptInstall, unitProperty } from '../support/systemd.ts';

const SITE = '/etc/nginx/sites-available/shop';
const REMOVE_NGINX = 'apt-get -qq purge nginx nginx-common 2>&1; rm -rf /etc/nginx /var/log/nginx';
const REMOVE_POSTGRESQL = `DEBIAN_FRONTEND=noninteractive apt-get -qq purge 'postgresql*' 2>&1
  rm -rf /etc/postgresql /var/lib/postgresql /var/log/postgresql`;
const REMOVE_SHOP = `systemctl disable --now shop 2>&1 || true
  rm -rf /etc/systemd/system/shop.service /etc/shop /opt/shop /var/log/shop /var/lib/shop
  systemctl daemon-reload; systemctl reset-failed; userdel shop 2>&1 || true`;

const pageOfSite = () =>
  fetch('http://127.0.0.1:8039', { headers: { connection: 'close' } }).then(
    (response) => response.text(),
    String,
  );
const step = (line, more = {}) => ({
  command: split(line)[0],
  arguments: split(line).slice(1),
  ...more,
});

function without(removal) {
  sh(removal);
  onTestFinished(() => void sh(removal));
}

/**
 * An administrator who has taken init's recommendations, and presses `firstKeys` at the first
 * question and y at the others.
 */
async function newPerson(firstKeys = 'y') {
  const user = newUser('ALL=(ALL) ALL');
  const policy = file(policyFileText(fittingPresets(), new Map(), true));
  expect(
    (await cli('root', ['install', '--user', user, '--policy', policy, '--yes'])).exitCode,
  ).toBe(0);
  const [terminal, questions] = [await openConsole(user, true), []];
  let prompts = 0;

  async function attend(working) {
    const isDone = working.then(() => true);
    while (!(await Promise.race([isDone, sleep(50)]))) {
      if (terminal.screen().split('[q] close').length - 1 === prompts) continue;
      for (const key of questions.length === 0 ? firstKeys : 'y') {
        const shown = await terminal.answer(key);
        if (!/^[ue]$/.test(key)) questions.push(shown.slice(shown.lastIndexOf('\n== ')));
        prompts++;
      }
    }
    return working;
  }
  return { user, terminal, questions, attend };
}

async function newAgent({ user, attend }) {
  const server = await connect(user);
  async function steps(...list) {
    let result = await attend(server.call('sudo39_steps', { steps: list }));
    while (result.status === 'running')
      result = await attend(server.call('sudo39_output', { run_id: result.run_id, wait_secs: 30 }));
    expect(result.status, result.text).toBe('done');
    return result.steps.map(({ stdout }) => stdout);
  }
  return { steps, run: (line) => attend(server.call('sudo_run', step(line))) };
}

const expectAtMost = (most, { questions }) =>
  expect(questions.length, questions.join('\n')).toBeLessThanOrEqual(most);

onHost('a whole job takes few questions', { timeout: 150_000 }, () => {
  test('nginx with a site, as steps: one', async () => {
    without(REMOVE_NGINX);
    const person = await newPerson();
    await (await newAgent(person)).steps(
      step('apt-get update'),
      step('apt-get install -y nginx'),
      { path: SITE, content: 'server {\n  listen 127.0.0.1:8039;\n  return 200 "shop";\n}\n' },
      step(`ln -s ${SITE} /etc/nginx/sites-enabled/shop`),
      step('rm -f /etc/nginx/sites-enabled/default'),
      step('nginx -t'),
      step('systemctl reload nginx'),
    );
    await expect.poll(pageOfSite).toBe('shop');
    expectAtMost(1, person);
    expect(person.questions[0]).toMatch(
      /install -y nginx\nEffect: depends on step 1\n.*If it ran now: installs /s,
    );
  });

  test('a deployment, line by line under wrap with p u: two at most', async () => {
    without(`${REMOVE_SHOP}\n${REMOVE_NGINX}`);
    aptInstall('nginx');
    const person = await newPerson('pu');
    const home = `/home/${person.user}`;
    const lines = script(`set -e
mkdir app
echo "require('http').createServer((_, reply) => reply.end(process.env.GREETING)).listen(8040)" >app/server.js
sudo useradd --system --home-dir /opt/shop --shell /usr/sbin/nologin shop
sudo mkdir -p /opt/shop /etc/shop /var/log/shop
sudo cp -r app/. /opt/shop/
sudo chown -R shop:shop /opt/shop /var/log/shop
echo GREETING=shop | sudo tee /etc/shop/shop.conf >/dev/null
sudo chown root:shop /etc/shop/shop.conf
sudo chmod 640 /etc/shop/shop.conf
sudo tee /etc/systemd/system/shop.service >/dev/null <<EOF
[Service]
User=shop
EnvironmentFile=/etc/shop/shop.conf
ExecStart=/run/sudo39-host/bin/node /opt/shop/server.js

[Install]
WantedBy=multi-user.target
EOF
sudo systemctl daemon-reload
sudo systemctl enable --now shop
sudo systemctl status shop --no-pager
sudo tee ${SITE} >/dev/null <<EOF
server {
  listen 127.0.0.1:8039;
  location / { proxy_pass http://127.0.0.1:8040; }
}
EOF
sudo ln -sf ${SITE} /etc/nginx/sites-enabled/shop
sudo nginx -t
sudo systemctl reload nginx
sudo ls -la /opt/shop
sudo systemctl restart shop
sudo journalctl -u shop -n 20 --no-pager`);
    const result = await person.attend(cli(person.user, ['wrap', '--', lines], { cwd: home }));
    expect(result.exitCode, result.stderr).toBe(0);
    await expect.poll(pageOfSite, { timeout: 10_000 }).toBe('shop');
    expectAtMost(2, person);
    expect(
      await person.terminal.next(/To undo what can be undone.*\n +sudo39 undo --since \S+\n/),
    ).toMatch(/ran under it:\n +useradd /);
  });

  test('PostgreSQL with a role, a database and two settings: three at most', async () => {
    without(REMOVE_POSTGRESQL);
    const person = await newPerson();
    const { steps, run } = await newAgent(person);
    const sql = (text) => step(`psql -tAc "${text}"`, { user: 'postgres' });
    await steps(
      step('apt-get update'),
      step('apt-get install -y postgresql'),
      sql("CREATE ROLE shop LOGIN PASSWORD 'x'"),
      step('createdb -O shop shop', { user: 'postgres' }),
    );
    const path = `/etc/postgresql/${/^\d+/m.exec((await run('pg_lsclusters')).stdout)}/main/postgresql.conf`;
    const settings = await run(`grep -E '^(max_connections|shared_buffers)' ${path}`);
    const [connections, buffers] = settings.stdout.match(/^\w+ = \w+/gm);
    const shown = await steps(
      { path, old: connections, new: 'max_connections = 50' },
      { path, old: buffers, new: 'shared_buffers = 64MB' },
      step('systemctl restart postgresql'),
      sql('SHOW max_connections'),
      sql('SHOW shared_buffers'),
      sql("SELECT datdba::regrole FROM pg_database WHERE datname = 'shop'"),
    );
    expect(shown.slice(-3)).toEqual(['50\n', '64MB\n', 'shop\n']);
    expectAtMost(3, person);
  });

  test('a service that fails, from its root-only log and configuration, call by call: four at most', async () => {
    without(REMOVE_SHOP);
    sh('mkdir -m 700 /etc/shop /var/log/shop');
    file('port=80a\n', { inside: '/etc/shop', name: 'shop.conf', mode: 0o600 });
    const program = script(`. /etc/shop/shop.conf
[ "$port" -gt 0 ] && exec sleep 1000
echo "bad port in /etc/shop/shop.conf" >>/var/log/shop/error.log; exit 1`);
    file(`[Service]\nExecStart=${program}\n`, {
      inside: '/etc/systemd/system',
      name: 'shop.service',
    });
    sh('systemctl daemon-reload; systemctl start shop');
    await expect.poll(() => unitProperty('shop', 'ActiveState')).toBe('failed');

    const person = await newPerson();
    const { steps, run } = await newAgent(person);
    expect((await run('systemctl status shop --no-pager')).stdout).toContain('failed');
    expect((await run('journalctl -u shop -n 50 --no-pager')).stdout).toContain('status=1');
    expect((await run('ls -la /var/log/shop')).stdout).toContain('error.log');
    expect((await run('tail -n 50 /var/log/shop/error.log')).stdout).toContain('bad port');
    expect((await run('cat /etc/shop/shop.conf')).stdout).toBe('port=80a\n');
    const shown = await steps(
      { path: '/etc/shop/shop.conf', old: '80a', new: '8080' },
      step('systemctl restart shop'),
      step('systemctl is-active shop'),
      step('tail -n 5 /var/log/shop/error.log'),
    );
    expect(shown.slice(2)).toEqual(['active\n', 'bad port in /etc/shop/shop.conf\n']);
    expectAtMost(4, person);
    expect(person.questions.at(-1)).toMatch(
      /Undo: in part, a restart .*restart shop\n.*\nIt runs \S+ as root/s,
    );
  });
});
