import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { Layout } from './layout.tsx';
import { type Session, SessionContext } from './session.ts';
import { SignIn } from './sign-in.tsx';
import { signOut, useCredentials } from './token.ts';
import { Loaded } from './ui/states.tsx';
import { useApi } from './use-api.ts';

export function App(): VNode {
  const { token, problem } = useCredentials();
  // Keyed, so that nothing read with one token is shown under the next.
  return token ? <SignedIn key={token} /> : <SignIn problem={problem} />;
}

function SignedIn(): VNode {
  const whoami = useApi<Session>('/whoami', 0);
  const { data: session, error } = whoami;
  useEffect(() => {
    // A lease token, or an API that is off: trying again cannot help.
    if (error?.status === 403 || error?.status === 404) signOut(error.message);
  }, [error]);

  if (!session) {
    return (
      <main class="sign-in">
        <Loaded from={whoami}>{() => null}</Loaded>
      </main>
    );
  }
  return (
    <SessionContext.Provider value={session}>
      <Layout />
    </SessionContext.Provider>
  );
}
