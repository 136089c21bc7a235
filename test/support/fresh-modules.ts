import { vi } from 'vitest';

// Workers are reused, since loading the dependencies again for each file took a sixth of the run.
// Each file still gets its own copy of our modules, real timers and no spies.
vi.resetModules();
vi.useRealTimers();
vi.restoreAllMocks();
vi.unstubAllEnvs();
vi.unstubAllGlobals();
