import './styles/base.css';
import './styles/layout.css';
import './styles/components.css';
import { render } from 'preact';
import { App } from './app.tsx';
import { watchForTokenLinks } from './token.ts';

watchForTokenLinks();
render(<App />, document.getElementById('app') as HTMLElement);
