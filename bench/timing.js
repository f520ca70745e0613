const median = (times) => times.toSorted((one, other) => one - other)[times.length >> 1];

const shuffled = (items) =>
  items
    .map((item) => [Math.random(), item])
    .sort(([one], [other]) => one - other)
    .map(([, item]) => item);

/**
 * Each job's median in milliseconds. They take turns in random order, so that a slow spell hits all
 * alike. A job may return its clean-up.
 */
export async function race(jobs, rounds) {
  const times = jobs.map(() => []);
  for (let round = -Math.ceil(rounds / 10); round < rounds; round++) {
    for (const [index, job] of shuffled([...jobs.entries()])) {
      const began = performance.now();
      const cleanUp = await job();
      if (round >= 0) times[index].push(performance.now() - began);
      await cleanUp?.();
    }
  }
  return times.map(median);
}
