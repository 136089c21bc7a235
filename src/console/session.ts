import { createContext } from 'preact';
import { useContext } from 'preact/hooks';

/** The answer of `GET /v1/whoami`. */
export interface Session {
  readonly role: 'admin' | 'owner';
  readonly account?: string;
  readonly expiresAt?: string;
  readonly currency: string;
}

export const SessionContext = createContext<Session | undefined>(undefined);

/** For pages, which are shown only after sign-in. */
export function useSession(): Session {
  return useContext(SessionContext) as Session;
}
