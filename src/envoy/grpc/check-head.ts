import type { Policy } from '../../policy/types.ts';
import { callerName } from '../../request/read-request.ts';
import { httpRequestOf } from './check-request.ts';
import type { CheckRequest } from './messages.ts';
import { serviceDefinition } from './protos.ts';

/** The field numbers of `attributes.request.http`, and of its `body`, which only `raw_body` and `header_map` follow. */
const TO_HTTP = [1, 4, 2];
const BODY = 11;
const VARINT = 0;
const WITH_LENGTH = 2;

/** Who sends the Check that starts with these bytes. Undefined until they reach its body. */
export function senderOf(policy: Policy, start: Buffer): string | undefined {
  const fields = fieldsBeforeBody(start);
  if (!fields) return undefined;
  try {
    const head = serviceDefinition('authorization').Check?.requestDeserialize(TO_HTTP.reduceRight(nest, fields));
    const http = httpRequestOf(head as CheckRequest);
    return http && callerName(policy, http);
  } catch {
    // Decoding the whole message will report it.
    return undefined;
  }
}

function fieldsBeforeBody(bytes: Buffer): Buffer | undefined {
  let at = 0;
  const varint = (): number => {
    let value = 0;
    for (let scale = 1; at < bytes.length; scale *= 128) {
      const byte = bytes[at++] as number;
      value += (byte & 127) * scale;
      if (byte < 128) break;
    }
    return value;
  };
  for (let depth = 0, from = 0; at < bytes.length; ) {
    const before = at;
    const tag = varint();
    const [field, type] = [tag >>> 3, tag & 7];
    if (depth === TO_HTTP.length && field >= BODY) return bytes.subarray(from, before);
    if (type !== VARINT && type !== WITH_LENGTH) return undefined;
    const length = varint();
    if (type === VARINT) continue;
    if (field === TO_HTTP[depth]) [depth, from] = [depth + 1, at];
    else at += length;
  }
  return undefined;
}

function nest(inner: Buffer, field: number): Buffer {
  const prefix = [(field << 3) | WITH_LENGTH];
  let rest = inner.length;
  for (; rest > 127; rest >>>= 7) prefix.push((rest & 127) | 128);
  return Buffer.concat([Buffer.from([...prefix, rest]), inner]);
}
