import { type BrowserContextOptions, chromium } from 'playwright-core';
import { SECRETS } from '../support/api.ts';
import { type StackOptions, startStack } from '../support/stack.ts';
import { chromiumPath } from './chromium.ts';

const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

export const PHONE = { width: 375, height: 740 };

export interface OpenOptions extends BrowserContextOptions {
  /** Default: the admin's. `null` opens the sign-in page. */
  token?: string | null;
}

export type ConsoleStack = Awaited<ReturnType<typeof startConsole>>;

/** The stack, and Chromium to look at its first replica's console. */
export async function startConsole(options: StackOptions) {
  const browser = await chromium.launch({ executablePath: chromiumPath(), args: QUIET });
  const stack = await startStack(options).catch(async (error) => {
    await browser.close();
    throw error;
  });
  const origin = `http://127.0.0.1:${stack.replicas[0].httpPort}`;
  const consoleUrl = `${origin}/console/`;
  const problems: string[] = [];

  /** Signs in by link, in a tab of its own, and goes to a route such as `/accounts/acme`. */
  async function open(route = '/', { token = SECRETS.adminToken, ...contextOptions }: OpenOptions = {}) {
    const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, ...contextOptions });
    page.setDefaultTimeout(20_000);
    page.on('pageerror', (error) => problems.push(`uncaught: ${error.message}`));
    page.on('request', (request) => {
      if (new URL(request.url()).origin !== origin) problems.push(`outside request: ${request.url()}`);
    });
    await page.exposeFunction('reportViolation', (directive: string) => problems.push(`violation: ${directive}`));
    await page.addInitScript(
      `addEventListener('securitypolicyviolation', (e) => reportViolation(e.violatedDirective))`,
    );
    await page.goto(token === null ? consoleUrl : `${consoleUrl}#token=${encodeURIComponent(token)}`);
    if (route !== '/') await page.goto(`${consoleUrl}#${route}`);
    return page;
  }

  /** Closes every tab, and returns their uncaught errors, policy violations and outside requests. */
  async function closePages() {
    await Promise.all(browser.contexts().map((context) => context.close()));
    return problems.splice(0);
  }

  const stop = () => browser.close().finally(stack.stop);
  return { ...stack, consoleUrl, open, closePages, stop };
}
