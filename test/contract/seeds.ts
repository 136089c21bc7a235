/** fast-check's settings. `FUZZ_SEED` and `FUZZ_RUNS` explore further than the fixed, quick default. */
export function seeded(numRuns) {
  return { seed: Number(process.env.FUZZ_SEED ?? 20_310_304), numRuns: Number(process.env.FUZZ_RUNS ?? numRuns) };
}
