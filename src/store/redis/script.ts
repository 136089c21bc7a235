import { readFileSync } from 'node:fs';
import { RULES } from '../terms.ts';

/** Each part may use what the earlier ones define. */
const PARTS =
  'context window wallet pricing queue checks measure admit charging leases twins occupancy accounts run'.split(' ');

export function loadScript(): string {
  const rules = Object.entries(RULES).map(([name, value]) => `${name} = ${value}`);
  const parts = PARTS.map((part) => readFileSync(new URL(`./scripts/${part}.lua`, import.meta.url), 'utf8'));
  return [`local RULES = { ${rules.join(', ')} }`, ...parts].join('\n');
}
