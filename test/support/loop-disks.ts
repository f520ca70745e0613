import { onTestFinished } from 'vitest';
import { directory, sh } from './host.ts';

// Real ext4 file systems in image files. What a file system has not flushed is not in its image, so
// a copy of the image is what a power cut would leave.

/**
 * Mounts the image until the test ends. The journal is committed only when something asks for that.
 */
export function mountImage(image, mountPoint = directory()) {
  sh(`mount -o loop,commit=600 ${image} ${mountPoint}`);
  onTestFinished(
    () =>
      void sh(
        `if [ -n "$(losetup -j ${image})" ]; then umount -l ${mountPoint}; fi; rm -f ${image}`,
      ),
  );
  return mountPoint;
}

export function newDisk({ size = '16M', mountPoint = directory() } = {}) {
  const image = `${directory()}/image`;
  sh(`truncate -s ${size} ${image}; mkfs.ext4 -q -b 4096 -m 0 ${image}`);
  mountImage(image, mountPoint);
  /** Returns the image as a power cut at this moment would leave it. */
  function cutPower() {
    const copy = `${directory()}/image`;
    sh(`cp --sparse=always ${image} ${copy}`);
    return copy;
  }
  return { image, top: mountPoint, cutPower };
}
