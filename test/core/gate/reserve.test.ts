import { existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { fillReserve, RESERVE, withReserve } from '../../../src/core/gate/reserve.ts';
import { onHost, sh } from '../../support/host.ts';

const DISK = dirname(RESERVE);

function smallDisk(options) {
  sh(`mkdir -p ${DISK}; mount -t tmpfs -o ${options},mode=755 tmpfs ${DISK}`);
  onTestFinished(() => void sh(`umount ${DISK}`));
}

onHost('the reserve of room on the disk', () => {
  test.each([
    ['room', 'size=10m', `cat /dev/zero >${DISK}/hog`],
    ['inodes', 'nr_inodes=200', `cd ${DISK}; seq -f hog%g 200 | xargs touch`],
  ])(
    'a write goes through on a disk with no %s left, and uses only a part of it',
    (_what, options, fill) => {
      smallDisk(options);
      fillReserve();
      const whole = readdirSync(RESERVE).length;
      sh(`(${fill}) 2>/dev/null || true`);
      const write = () => writeFileSync(`${DISK}/record`, 'text');
      expect(write).toThrow(/ENOSPC/);
      withReserve(write);
      expect(readdirSync(RESERVE)).toHaveLength(whole - 4);

      sh(`rm ${DISK}/hog*`);
      sh(`mount -o remount,size=20m ${DISK}`);
      for (let time = 0; time < 2; time++) fillReserve();
      expect(readdirSync(RESERVE)).toHaveLength(whole);
    },
  );

  test('another fault uses none of it, and a write that cannot fit fails', () => {
    smallDisk('size=10m');
    fillReserve();
    expect(() => withReserve(() => rmSync(`${DISK}/absent`))).toThrow(/ENOENT/);
    expect(readdirSync(RESERVE)).toHaveLength(128);
    expect(() => withReserve(() => writeFileSync(`${DISK}/large`, Buffer.alloc(11 << 20)))).toThrow(
      /ENOSPC/,
    );
  });

  test('it is not made on a disk that has little room', () => {
    smallDisk('size=6m');
    fillReserve();
    expect(existsSync(RESERVE)).toBe(false);
  });
});
