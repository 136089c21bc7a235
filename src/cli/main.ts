#!/usr/bin/env node
import { Command } from 'commander';
import { holdHeap } from '../lib/heap.ts';
import { messageOf } from '../lib/log.ts';
import { DESCRIPTION, VERSION } from '../lib/version.ts';

const COMMANDS: Readonly<Record<string, () => Promise<Command>>> = {
  init: async () => (await import('./init.ts')).initCommand(),
  run: async () => (await import('./run.ts')).runCommand(),
  serve: async () => (await import('./serve.ts')).serveCommand(),
  envoy: async () => (await import('./envoy.ts')).envoyCommand(),
  accounts: async () => (await import('./accounts.ts')).accountsCommand(),
  keys: async () => (await import('./keys.ts')).keysCommand(),
  credits: async () => (await import('./credits.ts')).creditsCommand(),
  statement: async () => (await import('./statement.ts')).statementCommand(),
  validate: async () => (await import('./validate.ts')).validateCommand(),
  explain: async () => (await import('./explain.ts')).explainCommand(),
  simulate: async () => (await import('./simulate.ts')).simulateCommand(),
  prices: async () => (await import('./prices.ts')).pricesCommand(),
  demo: async () => (await import('./demo.ts')).demoCommand(),
  export: async () => (await import('./export.ts')).exportCommand(),
  import: async () => (await import('./import.ts')).importCommand(),
  seed: async () => (await import('./seed.ts')).seedCommand(),
};

const program = new Command('tiergate')
  .description(DESCRIPTION)
  .version(VERSION)
  .addHelpText(
    'after',
    '\nEvery flag is also a variable: --redis-prefix is TIERGATE_REDIS_PREFIX. New here? Run "tiergate demo" or "tiergate init".',
  );
if (process.argv[2] === 'serve') holdHeap();
// Only the help, and the advice for a mistyped command, need them all.
const named = Object.entries(COMMANDS).find(([name]) => name === process.argv[2]);
for (const [name, load] of named ? [named] : Object.entries(COMMANDS)) {
  const command = (await load()).showHelpAfterError(`Run "tiergate ${name} --help" for its options.`);
  program.addCommand(command, { hidden: name === 'seed' });
}

try {
  await program.parseAsync();
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
}
