/** The store is known to be down, and nothing of the call is left in doubt. */
export class StoreUnavailable extends Error {
  override readonly name = 'StoreUnavailable';

  constructor(message = 'The store is down.') {
    super(message);
  }
}
