// What a request's price and limits go by, besides its model and tokens, as the traffic log keeps it.
import * as z from 'zod';
import type { Work } from '../../domain/facts.ts';
import { MAX_COUNT } from '../apis/counts.ts';
import { MAX_ID_BYTES } from './constants.ts';

const amount = z.number().min(0).max(MAX_COUNT);
const PriceFacts = z.object({
  serviceTier: z.string().toLowerCase().optional(),
  options: z.record(z.string(), z.string()).optional(),
  seconds: amount.optional(),
  secondsAtLeast: amount.optional(),
  audio: z.literal(true).optional(),
  images: amount.int().optional(),
  stream: z.boolean().optional(),
  endUser: z.string().max(MAX_ID_BYTES).optional(),
  characters: amount.int().optional(),
  searches: amount.int().optional(),
  otherModels: z.array(z.string()).optional(),
  modelIsUncertain: z.literal(true).optional(),
  countsTokens: z.literal(true).optional(),
});
export type PriceFacts = z.infer<typeof PriceFacts>;
const NAMES = PriceFacts.keyof().options;

/** Undefined for a request that has none. */
export function encodePriceFacts(work: Work): string | undefined {
  const text = JSON.stringify(Object.fromEntries(NAMES.map((name) => [name, work[name]])));
  return text === '{}' ? undefined : text;
}

/** From JSON, as text or already parsed. Undefined if it is unreadable. */
export function decodePriceFacts(value: unknown): PriceFacts | undefined {
  try {
    return PriceFacts.parse(typeof value === 'string' ? JSON.parse(value) : value);
  } catch {
    return undefined;
  }
}
