import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { ROOT } from './dockerfile.ts';

export const COMPOSE_FOLDER = join(ROOT, 'deploy/compose');
export const compose = parse(readFileSync(join(COMPOSE_FOLDER, 'compose.yaml'), 'utf8'), { merge: true });

/** A service's only mount. */
export function mountOf(service: string) {
  const [source, target] = compose.services[service].volumes[0].split(':');
  return { source: join(COMPOSE_FOLDER, source), target };
}
