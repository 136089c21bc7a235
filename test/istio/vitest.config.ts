import { defineConfig } from 'vitest/config';
import suite from '../../vitest.config.ts';

// On demand, because it needs Go, and its first build of Istio takes many minutes.
export default defineConfig({
  test: { ...suite.test, include: ['test/istio/*.mesh.ts'], globalSetup: 'test/istio/discovery.ts', maxWorkers: 1 },
});
