import { Option } from 'commander';

const OFF = /^(|0|false|no|off)$/i;

/** An option that is also a variable: `--redis-prefix` is `TIERGATE_REDIS_PREFIX`. The flag wins. */
export function option(flags: string, description: string): Option {
  const created = new Option(flags, description);
  const variable = `TIERGATE_${created.name().toUpperCase().replaceAll('-', '_')}`;
  const value = process.env[variable];
  // Commander takes any value of a switch's variable, even "false", to mean on. Manifests often set empty ones.
  const isSwitch = !created.required && !created.optional;
  if (value === '' || (isSwitch && value !== undefined && OFF.test(value))) return created;
  return created.env(variable);
}
