import type { VNode } from 'preact';
import { signIn } from './token.ts';
import { Problem } from './ui/states.tsx';

export function SignIn({ problem }: { problem: string | undefined }): VNode {
  const submit = (event: Event): void => {
    event.preventDefault();
    signIn(String(new FormData(event.currentTarget as HTMLFormElement).get('token')).trim());
  };
  return (
    <main class="sign-in">
      <form class="card" onSubmit={submit}>
        <img src="icon.svg" alt="" width="40" height="40" />
        <h1>Sign in to tiergate</h1>
        {problem && <Problem>{problem}</Problem>}
        <label class="field">
          Token
          <input name="token" type="password" autocomplete="off" required />
        </label>
        <button type="submit" class="primary">
          Sign in
        </button>
        <p class="muted">
          Use the admin token or an owner token. It is kept until you close this tab. If you came by a link that has
          expired, ask for a new one.
        </p>
      </form>
    </main>
  );
}
