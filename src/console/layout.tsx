import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { useRoute } from './route.ts';
import { useSession } from './session.ts';
import { signOut } from './token.ts';
import { Badge } from './ui/badge.tsx';
import { accountViews, mainViews, type View, viewAt } from './views.tsx';

export function Layout(): VNode {
  const session = useSession();
  const view = viewAt(useRoute(), session);
  const { title, account, path } = view;
  const hasTabs = session.role === 'admin' && account !== undefined;

  const heading = useRef<HTMLHeadingElement>(null);
  const lastPath = useRef(path);
  useEffect(() => {
    document.title = [title, account, 'tiergate'].filter(Boolean).join(' · ');
    // As after a page load, the keyboard and a screen reader start at the top of the new page.
    if (lastPath.current !== path) heading.current?.focus();
    lastPath.current = path;
  }, [title, account, path]);

  return (
    <>
      <header class="top">
        <a class="brand" href="#/">
          <img src="icon.svg" alt="" width="24" height="24" />
          tiergate
        </a>
        <Links label="Main" views={mainViews(session)} current={hasTabs ? '/accounts' : path} />
        <div class="row">
          <Badge>{session.role}</Badge>
          <button type="button" onClick={() => signOut()}>
            Sign out
          </button>
        </div>
      </header>
      <main class="page" key={path}>
        <h1 ref={heading} tabIndex={-1}>
          {account ?? title}
        </h1>
        {hasTabs && <Links label="Account" views={accountViews(account)} current={path} />}
        {view.page}
      </main>
    </>
  );
}

function Links({ label, views, current }: { label: string; views: readonly View[]; current: string }): VNode {
  return (
    <nav class="tabs" aria-label={label}>
      {views.map(({ title, path }) => (
        <a key={path} href={`#${path}`} aria-current={path === current ? 'page' : undefined}>
          {title}
        </a>
      ))}
    </nav>
  );
}
