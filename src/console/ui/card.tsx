import type { ComponentChildren, VNode } from 'preact';
import { useId } from 'preact/hooks';

interface CardProps {
  readonly title: string;
  readonly hint?: ComponentChildren;
  /** Shown beside the title. */
  readonly actions?: ComponentChildren;
  readonly children: ComponentChildren;
}

export function Card({ title, hint, actions, children }: CardProps): VNode {
  const id = useId();
  return (
    <section class="card" aria-labelledby={id}>
      <header>
        <div>
          <h2 id={id}>{title}</h2>
          {hint && <p class="muted">{hint}</p>}
        </div>
        {actions && <div class="row">{actions}</div>}
      </header>
      {children}
    </section>
  );
}

interface StatProps {
  readonly label: string;
  readonly value: ComponentChildren;
  readonly hint?: ComponentChildren;
}

/** One headline figure. Put several in a `<div class="stats">`. */
export function Stat({ label, value, hint }: StatProps): VNode {
  return (
    <dl class="card stat">
      <dt>{label}</dt>
      <dd class="stat-value">{value}</dd>
      {hint && <dd class="muted">{hint}</dd>}
    </dl>
  );
}
