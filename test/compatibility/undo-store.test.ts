import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { connect } from '../support/client.ts';
import { cli, newUser, onHost, sh } from '../support/host.ts';
import { release } from '../support/old-release.ts';
import { atConsole, withOwnEtc } from '../support/undo.ts';

// A store of version 1, as it was first written. Never change it. Only its time is today's, since a
// change is kept for 30 days.
const STARTED = Date.now() - 60_000;
const PORT_1 = 'a512046503d7fca82f59d5d02e627becbdde094e5863f8951a6e709016186d84';
const PORT_2 = '03bb87635d899daf386220c81cbb5e99a9ef8513da0a8392e4858852ea27bab2';
const HELLO = '5891b5b522d5df086d0ff0b110fbd9d21bb4fc7163af34d08286a2e846f6be03';
const INDEX = `{"type":"file","mode":420,"uid":1,"gid":0,"size":6,"mtimeMs":1000000000000,"ctimeMs":1000000000000,
  "inode":"51:301","links":2,"digest":"${HELLO}","attributes":"73797374656d2e706f7369785f61636c5f616363657373=
  0200000001000600ffffffff020004000100000004000400ffffffff10000400ffffffff20000400ffffffff"}`;
const STORE = {
  '1.a-1/change.json': `{"version":1,"runId":"a-1","command":"tee /etc/shop.conf /opt/shop/made",
    "startedAt":${STARTED},"endedAt":${STARTED + 78},
    "scope":{"places":[{"path":"/etc/shop.conf","isTree":false,"isAccess":false},{"path":"/opt/shop/made","isTree":false,"isAccess":false}],
    "named":[],"words":[],"units":[],"settings":[],"breadth":"files"},"isPromised":true,"entries":[
    {"path":"/etc/shop.conf",
    "before":{"type":"file","mode":416,"uid":0,"gid":0,"size":9,"mtimeMs":1000000000000.5,"ctimeMs":1000000000000.5,"inode":"50:43","links":1,"digest":"${PORT_1}"},
    "after":{"type":"file","mode":420,"uid":0,"gid":0,"size":9,"mtimeMs":1100000000000.5,"ctimeMs":1100000000000.5,"inode":"50:43","links":1,"digest":"${PORT_2}"},
    "parentUid":0},
    {"path":"/opt/shop/made",
    "after":{"type":"file","mode":420,"uid":0,"gid":0,"size":9,"mtimeMs":1100000000000.5,"ctimeMs":1100000000000.5,"inode":"51:318","links":1,"digest":"${PORT_2}"}}],
    "started":[],"stopped":[],"settings":[],"added":[],"replaced":[],"left":[],"account":"changed /etc/shop.conf; made /opt/shop/made","bytes":9}`,
  '1.a-1/summary.json': `{"version":1,"bytes":9,"summary":{"run_id":"a-1","time":"${new Date(STARTED).toISOString()}",
    "command":"tee /etc/shop.conf /opt/shop/made","changed":"changed /etc/shop.conf; made /opt/shop/made","can_undo":true}}`,
  '1.a-1/details.txt': 'changed /etc/shop.conf\nmade /opt/shop/made',
  [`1.a-1/${PORT_1}`]: 'port = 1\n',
  '2.a-2/change.json': `{"version":1,"runId":"a-2","command":"rm -r /opt/shop/site","startedAt":${STARTED + 162},"endedAt":${STARTED + 196},
    "scope":{"places":[{"path":"/opt/shop/site","isTree":true}],"named":[],"words":[],"units":[],"settings":[],"breadth":"files"},
    "isPromised":true,"entries":[
    {"path":"/opt/shop/site","before":{"type":"directory","mode":488,"uid":0,"gid":1,"size":100,"mtimeMs":1000000000000,"ctimeMs":1000000000000,"inode":"50:4","links":2},"parentUid":0},
    {"path":"/opt/shop/site/caf\\u00c3\\u00a9","before":${INDEX},"parentUid":0},
    {"path":"/opt/shop/site/index","before":${INDEX},"parentUid":0},
    {"path":"/opt/shop/site/link","before":{"type":"link","mode":511,"uid":0,"gid":0,"size":5,"mtimeMs":1000000000000,"ctimeMs":1000000000000,"inode":"51:302","links":1,"target":"index"},"parentUid":0}],
    "started":[],"stopped":[],"settings":[],"added":[],"replaced":[],"left":[],"account":"deleted 4 paths","bytes":6}`,
  '2.a-2/summary.json': `{"version":1,"bytes":6,"summary":{"run_id":"a-2","time":"${new Date(STARTED + 162).toISOString()}",
    "command":"rm -r /opt/shop/site","changed":"deleted 4 paths","can_undo":true}}`,
  '2.a-2/details.txt': 'deleted /opt/shop/site',
  [`2.a-2/${HELLO}`]: 'hello\n',
  'etc.json': `{"version":1,"states":[["/etc/shop.conf",{"type":"file","mode":420,"uid":0,"gid":0,"size":9,"mtimeMs":1100000000000.5,
    "ctimeMs":1100000000000.5,"inode":"50:43","links":1,"digest":"${PORT_2}"}]],"doubtful":[]}`,
  [`etc/${PORT_2}`]: 'port = 2\n',
};

function unpack(store) {
  for (const name of ['1.a-1', '2.a-2', 'etc'])
    mkdirSync(`${store}/${name}`, { recursive: true, mode: 0o700 });
  for (const [name, text] of Object.entries(STORE)) {
    const json = text.replace(/\n */g, '');
    const sealed = `${json.slice(0, -1)},"sha256":"${createHash('sha256').update(json).digest('hex')}"}`;
    writeFileSync(`${store}/${name}`, name.endsWith('.json') ? sealed : text, { mode: 0o600 });
  }
}

onHost('the store of changes', () => {
  withOwnEtc();

  test('one of version 1 is listed and undone', async () => {
    const { user, changes, undo } = await atConsole();
    sh("mkdir /opt/shop; echo 'port = 2' | tee /etc/shop.conf /opt/shop/made");
    unpack(gateLayout(user).changes);
    expect(await changes()).toMatchObject([
      { run_id: 'a-2', command: 'rm -r /opt/shop/site', can_undo: true },
      { run_id: 'a-1', changed: 'changed /etc/shop.conf; made /opt/shop/made', can_undo: true },
    ]);
    expect((await cli(user, ['changes', 'a-1'])).stdout).toContain('\n  made /opt/shop/made');

    expect(await undo({ since: 'a-1' })).toMatchObject({
      status: 'undone',
      undone: ['a-2', 'a-1'],
      left: [],
    });
    expect([readFileSync('/etc/shop.conf', 'utf8'), readdirSync('/opt/shop')]).toEqual([
      'port = 1\n',
      ['site'],
    ]);
    expect(
      sh(`cd /opt/shop/site; stat -c '%a %u:%g' /etc/shop.conf .; stat -c '%a %u:%g %h %Y' café
        readlink link; cat index; getfacl -n index | grep user:1`),
    ).toBe('640 0:0\n750 0:1\n644 1:0 2 1000000000\nindex\nhello\nuser:1:r--\n');
  });

  test("2.1.0's gate has none, and today's server says to install it again", async () => {
    const user = newUser();
    await release('2.1.0').installGate(user, 'unmatched = "ask"\n');
    const server = await connect(user);
    for (const input of [{}, { run_id: 'a-1' }, { since: 'a-1' }]) {
      expect(await server.call('sudo39_undo', input)).toMatchObject({
        status: 'denied',
        error: {
          message: 'The installed gate is too old to undo commands.',
          hint: expect.stringContaining('install'),
        },
      });
    }
  });
});
