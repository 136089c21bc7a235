const effort = { share: 1 };

/** fast-check's settings. `FUZZ_SEED` and `FUZZ_RUNS` explore further than the fixed, quick default. */
export function seeded(numRuns) {
  const runs = process.env.FUZZ_RUNS ?? Math.ceil(numRuns * effort.share);
  return { seed: Number(process.env.FUZZ_SEED ?? 20_310_304), numRuns: Number(runs) };
}

/** For a file that repeats the whole suite on another server. */
export function shortenProperties() {
  effort.share = 0.4;
}
