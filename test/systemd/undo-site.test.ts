import { split } from 'shlex';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { directory, onHost, sh } from '../support/host.ts';
import { aptInstall } from '../support/systemd.ts';
import { atConsole } from '../support/undo.ts';

const SITE = '/etc/nginx/conf.d/shop.conf';
const REMOVE_NGINX = 'apt-get -qq purge nginx nginx-common 2>&1; rm -rf /etc/nginx /var/log/nginx';
const pageOfSite = () =>
  fetch('http://127.0.0.1:8039', { headers: { connection: 'close' } }).then(
    (response) => response.text(),
    String,
  );
const expectPage = (text) => expect.poll(pageOfSite, { timeout: 30_000 }).toBe(text);

async function atConsoleByLine() {
  const { run, undo } = await atConsole();
  return { undo, run: (line) => run(split(line)[0], split(line).slice(1)) };
}

onHost('undoing the deployment of a site', { timeout: 150_000 }, () => {
  beforeAll(() => void aptInstall('nginx'), 150_000);
  afterAll(() => void sh(REMOVE_NGINX), 150_000);

  test('since repeats nginx -s reload, and the undo of one change says that nginx keeps the newer files', async () => {
    sh(
      `echo 'server { listen 127.0.0.1:8039; return 200 "old"; }' >${SITE}; systemctl restart nginx`,
    );
    const { run, undo } = await atConsoleByLine();
    async function editAndReload() {
      const { run_id } = await run(`sed -i s/old/new/ ${SITE}`);
      await run('nginx -s reload');
      await expectPage('new');
      return run_id;
    }
    expect((await undo({ since: await editAndReload() })).question).toContain(
      'It reloads nginx.service.',
    );
    await expectPage('old');

    const { question, text } = await undo({ run_id: await editAndReload() });
    for (const told of [question, text])
      expect(told).toContain('the later reload or restart of nginx.service');
    expect(await pageOfSite()).toBe('new');
  });

  test('since does not reload a service whose package it removes', async () => {
    sh(REMOVE_NGINX);
    const { run, undo } = await atConsoleByLine();
    const { run_id } = await run('apt-get install -y nginx');
    await run('touch /etc/nginx/conf.d/empty.conf');
    await run('systemctl reload nginx');
    const { question, status, left } = await undo({ since: run_id });
    expect(status).toBe('undone');
    expect(question).toContain('It removes 2 packages');
    expect([question, ...left].join('\n')).not.toMatch(/reloads nginx|would not reload/);
  });

  test('the question says which owner, mode and target come back, and shows no diff of a backup of the accounts', async () => {
    const [top, { run, undo }] = [directory(), await atConsoleByLine()];
    sh(`cd ${top}; mkdir r1 r2; ln -s r1 current; echo x >settings; chmod 644 settings`);
    const { run_id } = await run('useradd --system site-owner');
    await run(`chown site-owner: ${top}/settings`);
    await run(`chmod 600 ${top}/settings`);
    await run(`ln -sfn r2 ${top}/current`);
    const { question, status } = await undo({ since: run_id });
    expect(status).toBe('undone');
    expect(question).toContain(`The target of ${top}/current goes from r2 back to r1.`);
    expect(question).toContain(
      `The owner of ${top}/settings goes from site-owner:site-owner back to root:root.`,
    );
    expect(question).toContain(`The mode of ${top}/settings goes from 600 back to 644.`);
    expect(question.match(/^Diff of .*/gm)).toEqual([
      'Diff of /etc/group:',
      'Diff of /etc/passwd:',
    ]);
  });
});
