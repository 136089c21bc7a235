import { ValueError } from '../policy/values.ts';

/** Why a change to an account was refused. `field` is the path to the value at fault, such as `limits.rpm`. */
export class AccountError extends Error {
  override readonly name = 'AccountError';
  readonly code: 'invalid_request' | 'forbidden' | 'not_found' | 'conflict';
  readonly field: string | undefined;

  constructor(code: AccountError['code'], message: string, field?: string) {
    super(message);
    this.code = code;
    this.field = field;
  }
}

export function noSuchAccount(id: string): AccountError {
  return new AccountError('not_found', `There is no account ${JSON.stringify(id)}.`);
}

export function noSuchKey(id: string): AccountError {
  return new AccountError('not_found', `The account has no key ${JSON.stringify(id)}.`);
}

/** Runs one of the policy's readers, and lays its complaint on `field`. */
export function readField<Value>(field: string, read: () => Value): Value {
  try {
    return read();
  } catch (error) {
    throw error instanceof ValueError ? new AccountError('invalid_request', error.message, field) : error;
  }
}
