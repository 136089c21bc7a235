/** Marks a reply as the policy's refusal, and gives tiergate's own code however the policy words it. */
export const REFUSAL_HEADER = 'x-tiergate-refusal';
