// What `import … from 'tiergate'` gives. It must load nothing outside client/.
export { LeaseLostError, RefusalError, TiergateError } from './client/errors.ts';
export { LeaseClient } from './client/lease-client.ts';
export type {
  ClientOptions,
  Lease,
  LeaseCaller,
  LeasedWork,
  LeaseRequest,
  Place,
  Report,
  RunOptions,
} from './client/types.ts';
