import { createHash, randomBytes } from 'node:crypto';
import { leaseName, unescapeName } from '../store/terms.ts';
import type { LeaseRef } from '../store/types.ts';

/** Above the longest that an account of 256 characters and an id of 128 can make. */
export const MAX_TOKEN_LENGTH = 2048;

/** Safe in a header and a URL, and enough for any replica to find the lease. */
export function encodeLease(lease: LeaseRef): string {
  return Buffer.from(leaseName(lease)).toString('base64url');
}

export function decodeLease(text: string): LeaseRef | undefined {
  if (text.length > MAX_TOKEN_LENGTH || !/^[\w-]+$/.test(text)) return undefined;
  const name = Buffer.from(text, 'base64url').toString();
  const colon = name.indexOf(':');
  return colon > 0 ? { account: unescapeName(name.slice(0, colon)), id: name.slice(colon + 1) } : undefined;
}

export interface SessionSecret {
  readonly token: string;
  readonly hash: string;
}

/** Only the hash is stored. */
export function newSessionSecret(lease: LeaseRef): SessionSecret {
  const secret = randomBytes(24).toString('base64url');
  return { token: `${encodeLease(lease)}.${secret}`, hash: hashOf(secret) };
}

export function readSessionToken(token: string): { lease: LeaseRef; hash: string } | undefined {
  const [encoded = '', secret, ...rest] = token.split('.');
  const lease = decodeLease(encoded);
  return lease && secret && rest.length === 0 ? { lease, hash: hashOf(secret) } : undefined;
}

function hashOf(secret: string): string {
  return createHash('sha256').update(secret).digest('base64url');
}
