/** A piece of Envoy's configuration, ready for YAML or JSON. */
export type EnvoyConfig = Record<string, unknown>;

/** A `google.protobuf.Any`; `type` is the message's name after `envoy.extensions.`. */
export function extension(type: string, fields: EnvoyConfig = {}): EnvoyConfig {
  return { '@type': `type.googleapis.com/envoy.extensions.${type}`, ...fields };
}

export function duration(ms: number): string {
  return `${Math.round(ms) / 1000}s`;
}
